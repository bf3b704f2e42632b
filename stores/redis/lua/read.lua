-- Arguments  actor ('' for none)
-- Replies    the record, led by =, their receipt and a NUL if the actor has spent

return each(function(key, actor)
  if not load(key) then return nil end
  local noted = notedFor(actor)
  return noted and '=' .. noted .. '\0' .. record() or record()
end)

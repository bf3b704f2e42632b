-- Arguments  actor ('' for none)
-- Replies    the record, led by = if the actor has spent

return each(function(key, actor)
  if not load(key) then return nil end
  return hasSpent(actor) and '=' .. record() or record()
end)

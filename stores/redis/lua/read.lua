-- Arguments  actor ('' for none)
-- Replies    - or =, and the record

return each(function(key, actor)
  local r = load(key)
  return r and (hasSpent(r, actor) and '=' or '-') .. body(r)
end)

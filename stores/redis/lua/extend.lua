-- Arguments  now, the new expiry, handle
-- Replies    +  and the record, if it is alive

return each(function(key, arguments)
  local now, expires, handle = string.match(arguments, '^(%d+)\t(%d+)\t(%w+)$')
  now = tonumber(now)

  local r = load(key)
  if not r or r.handle ~= handle or not isAlive(r, now) then return nil end
  if time(r.expires) < tonumber(expires) then r.expires = expires end
  return '+' .. save(r, now)
end)

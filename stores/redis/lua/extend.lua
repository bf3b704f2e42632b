-- Arguments  now, the new expiry, handle
-- Replies    the record, if it is alive

return each(function(key, arguments)
  local now, expires, handle = match(arguments, '^(%d+)\t(%d+)\t(%w+)$')
  now = tonumber(now)

  if not (load(key) and hasHandle(handle) and isPlain() and isAlive(now)) then return nil end
  if time(r.expires) < tonumber(expires) then r.expires = expires end
  return save(timeToLive(now))
end)

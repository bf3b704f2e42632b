-- Arguments  now, tries to add, the new expiry ('' to leave it), handle
-- Replies    the record as the update left it

return each(function(key, arguments)
  local now, added, expires, handle = match(arguments, '^(%d+)\t(%d+)\t(%d*)\t(%w+)$')
  now = tonumber(now)

  if not (load(key) and hasHandle(handle)) then return nil end
  local earlier = replay()
  if earlier then return earlier end
  if not (isPlain() and isRevocable(now)) then return nil end

  if added ~= '0' then addTries(added) end
  if expires ~= '' then r.expires = expires end
  addReceipt(now)
  return save(timeToLive(now))
end)

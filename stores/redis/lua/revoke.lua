-- Arguments  now, handle ('' for any)
-- Replies    the record, led by - if it was dead already, and now stays so

return each(function(key, arguments)
  local nowText, handle = match(arguments, '^(%d+)\t(%w*)$')
  local now = tonumber(nowText)

  if not (load(key) and hasHandle(handle)) then return nil end
  if r.revoked ~= '' then return replay() end

  local wasAlive = isAlive(now)
  r.revoked = nowText
  if wasAlive then addReceipt(now) end
  return (wasAlive and '' or '-') .. save(timeToLive(now))
end)

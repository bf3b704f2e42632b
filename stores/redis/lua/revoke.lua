-- Arguments  now, handle ('' for any)
-- Replies    +  it was alive    -  it was dead, and now stays so; each with the record

return each(function(key, arguments)
  local nowText, handle = string.match(arguments, '^(%d+)\t(%w*)$')
  local now = tonumber(nowText)

  local r = load(key)
  if not r or (handle ~= '' and handle ~= r.handle) then return nil end
  if r.revoked ~= '' then return replay(r) end

  local wasAlive = isAlive(r, now)
  r.revoked = nowText
  if wasAlive then addReceipt(r, now) end
  return (wasAlive and '+' or '-') .. save(r, now)
end)

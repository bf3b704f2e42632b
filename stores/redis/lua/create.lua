-- Arguments  now, time to live ('' for none), the record's text
-- Replies    +  stored, now or by this very call before    -  the key is taken

local function put(key, text, ttl, ...)
  if ttl == '' then return call('SET', key, text, ...) end
  return call('SET', key, text, 'PX', ttl, ...)
end

return each(function(key, arguments)
  local now, ttl, textAt = match(arguments, '^(%d+)\t(%d*)\t()')
  local text = sub(arguments, textAt)
  if put(key, text, ttl, 'NX') then return '+' end

  load(key)
  local fixedAt = select(6, match(text, HEAD))
  if hasHandle(handleIn(text, fixedAt)) then return '+' end
  if forgetAt() > tonumber(now) then return '-' end
  put(key, text, ttl)
  return '+'
end)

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
  local fixedAt = select(7, match(text, HEAD))
  if hasHandle(handleIn(text, fixedAt)) then return '+' end
  if forgetAt() > tonumber(now) then return '-' end
  -- SET would free a large poll's voters before it returns.
  if r.isHash and call('HLEN', key) > 1000 then call('UNLINK', key) end
  put(key, text, ttl)
  return '+'
end)

-- Stores a new record, unless the key has a record that is still remembered.
--
-- Arguments  now, the time to live ('' for none) and the record's text, separated by tabs
-- Replies    "+" if the record was stored, now or by an earlier copy of this call; "-" if the key is taken

local function put(key, text, ttl, ...)
  if ttl == '' then return call('SET', key, text, ...) end
  return call('SET', key, text, 'PX', ttl, ...)
end

return each(function(key, arguments)
  local now, ttl, textAt = match(arguments, '^(%d+)\t(%d*)\t()')
  local text = sub(arguments, textAt)
  if put(key, text, ttl, 'NX') then return '+' end

  load(key)
  local tailAt = select(8, match(text, HEAD))
  if hasHandle(match(text, '^%w+', tailAt)) then return '+' end
  if forgetAt() > tonumber(now) then return '-' end
  -- SET would block Redis while it frees a large hash. UNLINK frees the hash in the background.
  if token.isHash and call('HLEN', key) > 1000 then call('UNLINK', key) end
  put(key, text, ttl)
  return '+'
end)

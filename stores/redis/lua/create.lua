-- Arguments  now, time to live ('' for none), the record's text
-- Replies    +  stored, now or by this very call before    -  the key is taken

local function put(key, text, ttl, ...)
  if ttl == '' then return redis.call('SET', key, text, ...) end
  return redis.call('SET', key, text, 'PX', ttl, ...)
end

return each(function(key, arguments)
  local _, stop, now, ttl = string.find(arguments, '^(%d+)\t(%d*)\t')
  local text = string.sub(arguments, stop + 1)
  if put(key, text, ttl, 'NX') then return '+' end

  local r = load(key)
  if r.handle == select(8, string.match(text, HEAD)) then return '+' end
  if forgetAt(r) > tonumber(now) then return '-' end
  put(key, text, ttl)
  return '+'
end)

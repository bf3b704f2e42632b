-- Arguments  handle ('' for any)
-- Replies    +  and the record that was removed. One that cannot be read is removed too, with no reply.

return each(function(key, handle)
  local readable, r = pcall(load, key)
  if readable and (not r or (handle ~= '' and handle ~= r.handle)) then return nil end
  if not readable and handle ~= '' then error(r, 0) end
  redis.call('UNLINK', key)
  return readable and '+' .. body(r)
end)

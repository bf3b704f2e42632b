-- Arguments  handle ('' for any)
-- Replies    +  and the record that was removed. One that cannot be read is removed too, with no reply.

-- In a slot that is on the move, even reading a key that is gone is an error.
local removed = {}

return each(function(key, handle)
  if removed[key] then return nil end
  local readable, r = pcall(load, key)
  if readable and (not r or (handle ~= '' and handle ~= r.handle)) then return nil end
  if not readable and handle ~= '' then error(r, 0) end
  redis.call('UNLINK', key)
  removed[key] = true
  return readable and '+' .. body(r)
end)

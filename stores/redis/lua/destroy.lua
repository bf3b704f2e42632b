-- Arguments  handle ('' for any)
-- Replies    the record that was removed. One that cannot be read is removed too, with no reply.

-- In a slot that is on the move, even reading a key that is gone is an error.
local removed = {}

return each(function(key, handle)
  if removed[key] then return nil end
  local readable, found = pcall(load, key)
  if readable and not (found and hasHandle(handle)) then return nil end
  if not readable and handle ~= '' then error(found, 0) end
  call('UNLINK', key)
  removed[key] = true
  return readable and record()
end)

-- Removes a token.
--
-- Arguments  now and the handle ('' for any), separated by a tab
-- Replies    the record that was removed. If no handle is given, an unreadable record is removed too, with no reply.

-- While a slot is being migrated, reading a key that this script has removed is an error.
local removed = {}

return each(function(key, arguments)
  if removed[key] then return nil end
  local now, handle = match(arguments, '^(%d+)\t(.*)$')
  local isReadable, found = pcall(load, key)
  if isReadable and not (found and hasHandle(handle)) then return nil end
  if not isReadable and handle ~= '' then error(found, 0) end
  local reply = isReadable and textAt(now + 0)
  call('UNLINK', key)
  removed[key] = true
  return reply
end)

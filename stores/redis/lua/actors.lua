-- Arguments  handle, cursor
-- Replies    the next cursor, and then the actors

return each(function(key, arguments)
  local handle, cursor = match(arguments, '^(%w+)\t(%d+)$')
  if not (load(key) and hasHandle(handle) and r.isHash) then return { '0' } end

  local page = call('HSCAN', key, cursor, 'MATCH', '@*', 'COUNT', 500)
  local reply = { page[1] }
  for i = 1, #page[2], 2 do reply[#reply + 1] = sub(page[2][i], 2) end
  return reply
end)

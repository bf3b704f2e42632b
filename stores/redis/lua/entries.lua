-- Arguments  handle, cursor
-- Replies    the next cursor, and then each entry's name and value

return each(function(key, arguments)
  local handle, cursor = match(arguments, '^(%w+)\t(%d+)$')
  if not (load(key) and hasHandle(handle) and r.isHash) then return { '0' } end

  local page = call('HSCAN', key, cursor, 'MATCH', '[@#]*', 'COUNT', 500)
  table.insert(page[2], 1, page[1])
  return page[2]
end)

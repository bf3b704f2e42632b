-- Lists a token's entries.
--
-- Arguments  the handle and a cursor, separated by a tab; or "pages" for the pages of holds of a record in format 2
-- Replies    the next cursor, followed by each entry's name and value; or the names of all pages

local function holdPages(key)
  local names, cursor = {}, '0'
  repeat
    local page = call('HSCAN', key, cursor, 'MATCH', '~*', 'COUNT', 5000)
    for i = 1, #page[2], 2 do names[#names + 1] = page[2][i] end
    cursor = page[1]
  until cursor == '0'
  return names
end

return each(function(key, arguments)
  if not (load(key) and token.isHash) then return arguments == 'pages' and {} or { '0' } end
  if arguments == 'pages' then return holdPages(key) end
  local handle, cursor = match(arguments, '^(%w+)\t(%d+)$')
  if not hasHandle(handle) then return { '0' } end

  -- The pattern leaves out the fields that are not entries: "record", an earlier release's "refunded", and the holds.
  local page = call('HSCAN', key, cursor, 'MATCH', '[^r^]*', 'COUNT', 500)
  table.insert(page[2], 1, page[1])
  return page[2]
end)

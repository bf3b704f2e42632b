-- Reads a token and some of its entries.
--
-- Arguments  now, and the names of the entries, separated by NULs
-- Replies    the record, followed by the value of each entry. The values are left out if the token has no entries.

return each(function(key, arguments)
  if not load(key) then return nil end
  local now, namesAt = match(arguments, '^(%d+)()')
  local names = {}
  for name in string.gmatch(sub(arguments, namesAt), '%Z+') do names[#names + 1] = name end
  return snapshot(now + 0, names)
end)

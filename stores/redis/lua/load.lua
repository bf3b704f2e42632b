-- Arguments  the names of entries, separated by NULs
-- Replies    the record, and then the value of each entry, as far as they exist

return each(function(key, arguments)
  if not load(key) then return nil end
  if not r.isHash then return { record() } end

  local names = {}
  for name in string.gmatch(arguments, '%Z+') do names[#names + 1] = name end
  return inParts('HMGET', key, names, { record() })
end)

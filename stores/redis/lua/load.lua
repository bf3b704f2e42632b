-- Arguments  the names of entries, separated by NULs
-- Replies    the record, and then the name and value of each entry that exists

return each(function(key, names)
  if not load(key) then return nil end
  local reply = { record() }
  if not r.isHash then return reply end

  for name in string.gmatch(names, '%Z+') do
    local value = call('HGET', key, name)
    if value then reply[#reply + 1], reply[#reply + 2] = name, value end
  end
  return reply
end)

-- An index is a sorted set of entries, each scored with the time until which it is kept. It expires with its last one.
--
-- Arguments  now, then "add", entry, keep until  |  "remove", entry, ''  |  "scan", cursor, ''
-- Replies    +, or for a scan the next cursor and then the entries

local function tidy(key, now)
  local stale = call('ZRANGEBYSCORE', key, '-inf', now, 'LIMIT', 0, 16)
  if #stale > 0 then call('ZREM', key, unpack(stale)) end
  local last = call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]
  -- Redis gives a score as text, and Dragonfly as a number.
  if last == 'inf' or last == math.huge then
    call('PERSIST', key)
  elseif last then
    call('PEXPIRE', key, digits(math.max(last - now, 1)))
  end
end

return each(function(key, arguments)
  local now, action, value, keepUntil = match(arguments, '^(%d+)\t(%a+)\t([^\t]*)\t(.*)$')
  if action == 'scan' then
    local page = call('ZSCAN', key, value, 'COUNT', 200)
    local reply = { page[1] }
    for i = 1, #page[2], 2 do reply[#reply + 1] = page[2][i] end
    return reply
  end

  if action == 'add' then call('ZADD', key, 'GT', keepUntil, value) else call('ZREM', key, value) end
  tidy(key, now)
  return '+'
end)

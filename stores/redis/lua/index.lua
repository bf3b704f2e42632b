-- Changes or reads an index. An index is a sorted set of items, "<handle> <createdAt> <key>". An item's score is the time
-- until which the item is kept, and the whole set expires with its last item.
--
-- In a large index, scores are rounded up to a multiple of a "grain", so there are few distinct scores. Redis orders the
-- items of one score by their text, which starts with the handle, so a binary search can find a handle.
--
-- The fraction of a score tells replacing() when it can skip an item without reading the record:
--   .5   always, because the token has both a subject and a resource, and this index is for only one of them
--   .25  from a day before the score, because the token has expired by then
--
-- Arguments  now, followed by one of these, separated by tabs
--              "add", the item, and "+inf" or "<keep until> <grain> <fraction>"
--              "remove", the item, ''
--              "scan", a cursor, and a pattern for the tokens that replacing() would revoke ('' for all items)
--              "seek", the score after which to continue, and a handle
-- Replies    "+", or for "scan" and "seek" the next cursor followed by the items

local LARGE = 128

local function scoreOf(key, wanted)
  local keepUntil, grain, fraction = match(wanted, '^(%d+) (%d+) (.+)$')
  if not keepUntil then return wanted end
  if call('ZCARD', key) >= LARGE then keepUntil = math.ceil(keepUntil / grain) * grain end
  return string.format('%.2f', keepUntil + fraction)
end

local function isNoRival(score, now)
  score = tonumber(score) or 0
  return score % 1 == 0.5 or score % 1 == 0.25 and score - 86400000 < now
end

-- Redis returns a score as text, and Dragonfly as a number.
local function asText(score)
  return type(score) == 'string' and score or string.format('%.2f', score)
end

-- Collects the items that replacing() must read, skipping whole scores. Returns nil if there are too many scores or items.
local function fewRivals(key, now)
  local reply, after = { '0' }, '0'
  for _ = 1, 4 * LARGE do
    local score = call('ZRANGEBYSCORE', key, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
    if not score then return reply end
    after = asText(score)
    if not isNoRival(score, now) then
      for _, item in ipairs(call('ZRANGEBYSCORE', key, after, after, 'LIMIT', 0, 2 * LARGE)) do reply[#reply + 1] = item end
      if #reply > 2 * LARGE then return nil end
    end
  end
end

local function scan(key, cursor, rivals, now)
  local reply = rivals ~= '' and cursor == '0' and call('ZCARD', key) > 16 * LARGE and fewRivals(key, now)
  if reply then return reply end

  local page = call('ZSCAN', key, cursor, 'MATCH', rivals == '' and '*' or rivals, 'COUNT', rivals == '' and 200 or 2000)
  reply = { page[1] }
  for i = 1, #page[2], 2 do
    if rivals == '' or not isNoRival(page[2][i + 1], now) then reply[#reply + 1] = page[2][i] end
  end
  return reply
end

-- Compares bytes, as Redis does. Lua's < operator would use the server's locale.
local function isBefore(item, lead)
  for i = 1, #lead do
    local a, b = string.byte(item, i), string.byte(lead, i)
    if a ~= b then return a < b end
  end
  return false
end

-- Checks the next 128 items for a handle, and then does a binary search among the remaining items of the last score.
local function seek(key, after, lead)
  local run = call('ZRANGEBYSCORE', key, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, LARGE)
  for i = 1, #run, 2 do
    if sub(run[i], 1, #lead) == lead then return { '0', run[i] } end
  end
  if #run < 2 * LARGE then return { '0' } end

  local score = asText(run[#run])
  local low, high = call('ZCOUNT', key, '-inf', '(' .. score), call('ZCOUNT', key, '-inf', score) - 1
  while low <= high do
    local middle = math.floor((low + high) / 2)
    local item = call('ZRANGE', key, middle, middle)[1]
    if sub(item, 1, #lead) == lead then return { '0', item } end
    if isBefore(item, lead) then low = middle + 1 else high = middle - 1 end
  end
  return { score }
end

local function tidy(key, now)
  local stale = call('ZRANGEBYSCORE', key, '-inf', now, 'LIMIT', 0, 16)
  if #stale > 0 then call('ZREM', key, unpack(stale)) end
  local last = call('ZRANGE', key, -1, -1, 'WITHSCORES')[2]
  -- Redis returns a score as text, and Dragonfly as a number.
  if last == 'inf' or last == math.huge then
    call('PERSIST', key)
  elseif last then
    call('PEXPIRE', key, digits(math.max(last - now, 1)))
  end
end

return each(function(key, arguments)
  local now, action, value, detail = match(arguments, '^(%d+)\t(%a+)\t([^\t]*)\t(.*)$')
  if action == 'scan' then return scan(key, value, detail, tonumber(now)) end
  if action == 'seek' then return seek(key, value, detail .. ' ') end

  if action == 'add' then call('ZADD', key, 'GT', scoreOf(key, detail), value) else call('ZREM', key, value) end
  tidy(key, now)
  return '+'
end)

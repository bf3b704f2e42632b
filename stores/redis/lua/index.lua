-- An index is a sorted set of entries, each scored with the time until which it is kept. It expires with its last one.
--
-- In a large index a score is rounded up to a grain, so that there are few different ones. Entries of one score lie in
-- the order of their handles, where a binary search finds one.
--
-- A score's fraction says when replacing() can pass over the entry without reading its record:
--   .5   always: the token is bound to more than this index is about
--   .25  from a day before that score, by when the token has expired
--
-- Arguments  now, then one of
--              "add", entry, "+inf" or "<keep until> <grain> <fraction>"
--              "remove", entry, ''
--              "scan", cursor, a pattern for the rivals of replacing() or '' for all
--              "seek", the score to go on after, handle
-- Replies    +, or for a scan or a seek the next cursor and then the entries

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

-- Redis gives a score as text, and Dragonfly as a number.
local function asText(score)
  return type(score) == 'string' and score or string.format('%.2f', score)
end

-- Jumps over each score whose entries are no rivals. It gives up, for a scan, if there are many scores or many rivals.
local function fewRivals(key, now)
  local reply, after = { '0' }, '0'
  for _ = 1, 4 * LARGE do
    local score = call('ZRANGEBYSCORE', key, '(' .. after, '+inf', 'WITHSCORES', 'LIMIT', 0, 1)[2]
    if not score then return reply end
    after = asText(score)
    if not isNoRival(score, now) then
      for _, entry in ipairs(call('ZRANGEBYSCORE', key, after, after, 'LIMIT', 0, 2 * LARGE)) do reply[#reply + 1] = entry end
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

-- By bytes, as Redis sorts. Lua's own < goes by the server's locale.
local function isBefore(entry, lead)
  for i = 1, #lead do
    local a, b = string.byte(entry, i), string.byte(lead, i)
    if a ~= b then return a < b end
  end
  return false
end

-- Looks through the next entries, and searches the rest of the last one's score.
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
    local entry = call('ZRANGE', key, middle, middle)[1]
    if sub(entry, 1, #lead) == lead then return { '0', entry } end
    if isBefore(entry, lead) then low = middle + 1 else high = middle - 1 end
  end
  return { score }
end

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
  local now, action, value, detail = match(arguments, '^(%d+)\t(%a+)\t([^\t]*)\t(.*)$')
  if action == 'scan' then return scan(key, value, detail, tonumber(now)) end
  if action == 'seek' then return seek(key, value, detail .. ' ') end

  if action == 'add' then call('ZADD', key, 'GT', scoreOf(key, detail), value) else call('ZREM', key, value) end
  tidy(key, now)
  return '+'
end)

-- A token's counters, and its set of holds.
--
-- The set says how many tries are held until each time. It lives in the token's own hash, in buckets of 256 ms:
--   ^<bucket>   ",<end time>=<amount>," for each end time in the bucket
--   ^           the numbers of all buckets in ascending order, 13 digits each
-- So adding or removing a hold rewrites one small bucket, and finding the lapsed holds reads only the first buckets.

local BUCKET_MS, WIDTH = 256, 13

-- Parses `token.counters`. `tally` is nil if unknown. `nextLapse` is a lower bound, and 0 if nothing is held.
local function readCounters()
  local tally, held, debt, lapsedAt, ordinaryFrom, nextLapse =
    match(token.counters, '^%+(%-?%d*)/?(%d*)/?(%d*)/?(%d*)/?(%d*)/?(%d*);$')
  return {
    tally = tonumber(tally or ''), held = tonumber(held or '') or 0, debt = tonumber(debt or '') or 0,
    lapsedAt = tonumber(lapsedAt or '') or 0, ordinaryFrom = tonumber(ordinaryFrom or '') or 0,
    nextLapse = tonumber(nextLapse or '') or 0,
  }
end

local function writeCounters(counters)
  local tally = counters.tally and digits(counters.tally) or ''
  if token.format ~= '3' then
    token.counters = counters.tally and '+' .. tally .. ';' or ''
    return
  end
  token.counters = string.format('+%s/%d/%d/%d/%d/%d;', tally, counters.held, counters.debt, counters.lapsedAt,
    counters.ordinaryFrom, counters.held > 0 and counters.nextLapse or 0)
end

-- Updates `counters` as if the holds that end at `now` or earlier were removed. Writes nothing. If any bucket is affected,
-- returns a function that really removes those holds.
local function lapse(counters, now)
  if counters.held == 0 or counters.nextLapse > now then return nil end
  local directory = call('HGET', token.key, '^') or ''
  local emptied, at, field, live = {}, 1, nil, nil
  while at <= #directory and not live do
    field = '^' .. sub(directory, at, at + WIDTH - 1)
    counters.nextLapse = NEVER
    for ending, amount in string.gmatch(call('HGET', token.key, field) or '', '(%d+)=(%d+)') do
      if ending + 0 <= now then
        counters.held, counters.lapsedAt = counters.held - amount, math.max(counters.lapsedAt, ending + 0)
      else
        live = live or {}
        live[#live + 1], counters.nextLapse = ending .. '=' .. amount, math.min(counters.nextLapse, ending + 0)
      end
    end
    if not live then emptied[#emptied + 1], at = field, at + WIDTH end
  end
  if not live then counters.nextLapse = 0 end

  return function()
    inChunks('HDEL', token.key, emptied)
    if not live then return call('HDEL', token.key, '^') end
    call('HSET', token.key, field, ',' .. table.concat(live, ',') .. ',')
    if at > 1 then call('HSET', token.key, '^', sub(directory, at)) end
  end
end

-- Returns the directory with a bucket added or removed.
local function withBucket(directory, bucket, isPresent)
  local low, high = 0, #directory / WIDTH
  while low < high do
    local middle = math.floor((low + high) / 2)
    if sub(directory, middle * WIDTH + 1, (middle + 1) * WIDTH) + 0 < bucket + 0 then low = middle + 1 else high = middle end
  end
  local before = sub(directory, 1, low * WIDTH)
  return isPresent and before .. bucket .. sub(directory, low * WIDTH + 1) or before .. sub(directory, (low + 1) * WIDTH + 1)
end

-- Adds each `{end time, amount}` to the set. An amount may be negative. The list is ordered by end time.
local function addHolds(holds)
  local directory
  local index = 1
  while holds[index] do
    local number = math.floor(holds[index][1] / BUCKET_MS)
    local bucket = string.format('%013d', number)
    local stored = call('HGET', token.key, '^' .. bucket)
    local text = stored or ','
    while holds[index] and math.floor(holds[index][1] / BUCKET_MS) == number do
      local label, amount = ',' .. digits(holds[index][1]) .. '=', holds[index][2]
      local from, labelEnd = find(text, label, 1, true)
      if from then
        local earlier, restAt = match(text, '^(%d+)()', labelEnd + 1)
        text, amount = sub(text, 1, from - 1) .. sub(text, restAt), amount + earlier
      end
      if amount > 0 then text = label .. digits(amount) .. text end
      index = index + 1
    end
    local isPresent = text ~= ','
    if isPresent then call('HSET', token.key, '^' .. bucket, text) else call('HDEL', token.key, '^' .. bucket) end
    if isPresent ~= (stored ~= false) then
      directory = withBucket(directory or call('HGET', token.key, '^') or '', bucket, isPresent)
    end
  end
  if directory == '' then call('HDEL', token.key, '^') elseif directory then call('HSET', token.key, '^', directory) end
end

-- The record's text with the held tries as of `now`.
local function textAt(now)
  if token.format ~= '3' then return textOf() end
  local stored, counters = token.counters, readCounters()
  if lapse(counters, now) then writeCounters(counters) end
  local text = textOf()
  token.counters = stored
  return text
end

-- The record as of `now`, followed by the value of each named entry.
local function snapshot(now, names)
  local reply = { textAt(now) }
  return token.isHash and inChunks('HMGET', token.key, names, reply) or reply
end

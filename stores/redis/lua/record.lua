-- Loads and saves a record. record-text.ts describes the stored text.
--
-- A token without entries is a Redis string. With its first entry it becomes a hash, which has the field "record" and one
-- field for each entry. So everything that decides a grant is under one key, and an eviction loses the token whole.
--
-- Creating strings and tables is most of a script's cost. So all calls reuse the table `token`, and its fields stay text
-- until a script needs them as numbers. An empty field means null.

local HEAD = '^([123])\t([^\t]*)\t(%-?%d+)\t(%d*)\t(%d*)\t(%d*)\t(%d+)\t()%w+\t'
local UNLIMITED = '-1'
local MAX_COUNT = 9007199254740991
local DAY, PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD, PAST_EXPIRY_OR_REVOCATION = 86400000, '86400001', '86400002', '86400003'

local token = {
  key = '', isHash = false, format = '', counters = '', applied = '',
  tries = '', expires = '', consumed = '', revoked = '', retention = '',
  -- The rest of the text: the handle, the time of creation, the binding and the payload.
  tail = '',
}

-- Reads a record into `token`. Returns false if the key is empty.
local function load(key)
  local text, isHash = redis.pcall('GET', key), false
  if not text then return false end
  if type(text) == 'table' then
    if not find(text.err, 'WRONGTYPE', 1, true) then error(text) end
    text, isHash = redis.pcall('HGET', key, 'record'), true
    if type(text) ~= 'string' then text = '' end
  end
  local second, tailAt
  token.format, second, token.tries, token.expires, token.consumed, token.revoked, token.retention, tailAt = match(text, HEAD)
  if not token.format then error('unreadable ' .. (match(text, '^(%d+)\t') or ''), 0) end
  local countersEnd = string.byte(second) == 43 and find(second, ';', 1, true) or 0
  token.key, token.isHash, token.tail = key, isHash, sub(text, tailAt)
  token.counters, token.applied = sub(second, 1, countersEnd), sub(second, countersEnd + 1)
  return true
end

local function hasHandle(handle)
  return handle == '' or handle == match(token.tail, '^%w+')
end

-- The record's text. Replies usually leave out the list of applied calls, which is long on a busy token.
local function textOf(applied)
  return token.format .. '\t' .. token.counters .. (applied or '') .. '\t' .. token.tries .. '\t' .. token.expires .. '\t'
    .. token.consumed .. '\t' .. token.revoked .. '\t' .. token.retention .. '\t' .. token.tail
end

local function time(text)
  return text == '' and NEVER or text + 0
end

-- The same rule as forgetAt() in retention.ts.
local function forgetAt()
  local retention = token.retention
  local isDefault = retention == PAST_EXPIRY or retention == PAST_EXPIRY_OR_FOR_GOOD or retention == PAST_EXPIRY_OR_REVOCATION
  if isDefault and (token.expires ~= '' or retention == PAST_EXPIRY_OR_FOR_GOOD) then return time(token.expires) + DAY end
  if retention == PAST_EXPIRY_OR_REVOCATION then return time(token.revoked) + DAY end
  return math.min(time(token.consumed), time(token.revoked), time(token.expires)) + (isDefault and DAY or retention)
end

local function hasEnded(now)
  return token.revoked ~= '' or time(token.expires) <= now
end

-- The output of DUMP for a hash with an empty field "record", in an encoding that every later Redis reads.
local BLANK_HASH = '\4\1\6record\0\9\0\163\95\231\90\230\67\20\172'

-- RESTORE changes the key's type in one command. DEL followed by HSET fails while the key's slot is being migrated.
local function makeHash()
  token.isHash = true
  if redis.pcall('RESTORE', token.key, 0, BLANK_HASH, 'REPLACE').ok then return end
  -- An ACL may forbid RESTORE. A full Redis only refuses a script's first write, so a harmless write precedes the DEL.
  call('APPEND', token.key, '')
  call('DEL', token.key)
end

-- Writes `token` back, and returns the stored text. The key expires when the record is forgotten. A caller that has not
-- changed that time can pass `keepsTtl`, which is faster.
local function save(now, keepsTtl)
  local key, text = token.key, textOf(token.applied)
  if keepsTtl and not token.isHash then return call('SET', key, text, 'KEEPTTL') and text end
  local ttl = forgetAt() - now
  ttl = ttl < NEVER and digits(math.max(ttl, 1))
  if token.isHash then
    call('HSET', key, 'record', text)
    if ttl then call('PEXPIRE', key, ttl) else call('PERSIST', key) end
  elseif ttl then
    call('PSETEX', key, ttl, text)
  else
    call('SET', key, text)
  end
  return text
end

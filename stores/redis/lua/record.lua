-- Follows batch.lua in every script on records. It mirrors lifecycle.ts; record-text.ts names the fields.
--
-- A record is a string. With its first entry it becomes a hash: the field "record", and a field for each entry.
-- These scripts decide only for plain tokens. One with terms is changed through load.lua and swap.lua.
--
-- Making strings and tables is most of what a script costs. So one table holds the record in hand, its numbers stay
-- text until they are needed, and the fields from the retention on, which never change, are not taken apart.

local HEAD = '^([12])\t([^\t]*)\t(%-?%d+)\t(%d*)\t(%d*)\t(%d*)\t()(%d+)\t%w+\t'
local UNLIMITED = '-1'
local NEVER = math.huge
local DAY, PAST_EXPIRY, PAST_EXPIRY_OR_FOR_GOOD = 86400000, '86400001', '86400002'

local r = {
  key = '', isHash = false, text = '', fixedAt = 0,
  format = '', receipts = '', tries = '', expires = '', consumed = '', revoked = '', retention = '',
}

-- Reads a record into r, and says whether there is one.
local function load(key)
  local text, isHash = redis.pcall('GET', key), false
  if not text then return false end
  if type(text) == 'table' then
    if not find(text.err, 'WRONGTYPE', 1, true) then error(text) end
    text, isHash = redis.pcall('HGET', key, 'record'), true
    if type(text) ~= 'string' then text = '' end
  end
  r.key, r.isHash, r.text = key, isHash, text
  r.format, r.receipts, r.tries, r.expires, r.consumed, r.revoked, r.fixedAt, r.retention = match(text, HEAD)
  if not r.format then error('unreadable ' .. (match(text, '^(%d+)\t') or ''), 0) end
  return true
end

local function handleIn(text, fixedAt)
  return match(text, '^%d+\t(%w+)', fixedAt)
end

local function hasHandle(handle)
  return handle == '' or handle == handleIn(r.text, r.fixedAt)
end

local function textWith(receipts)
  return r.format .. '\t' .. receipts .. '\t' .. r.tries .. '\t' .. r.expires .. '\t' .. r.consumed .. '\t' .. r.revoked .. '\t'
    .. sub(r.text, r.fixedAt)
end

-- The record as replies carry it. The caller has no use for receipts, of which a busy token has many.
local function record()
  return #r.receipts < 100 and r.text or textWith('')
end

local function time(text)
  return text == '' and NEVER or text + 0
end

local function forgetAt()
  local retention = r.retention
  if retention == PAST_EXPIRY_OR_FOR_GOOD or retention == PAST_EXPIRY and r.expires ~= '' then return time(r.expires) + DAY end
  return math.min(time(r.consumed), time(r.revoked), time(r.expires)) + (retention == PAST_EXPIRY and DAY or retention)
end

local function isPlain()
  return r.format == '1'
end

local function hasEnded(now)
  return r.revoked ~= '' or time(r.expires) <= now
end

local function isAlive(now)
  return r.tries ~= '0' and not hasEnded(now)
end

local function isRevocable(now)
  return not hasEnded(now) and forgetAt() > now
end

-- The receipt that is kept with an actor, or false if they have not spent.
local function notedFor(actor)
  return actor ~= '' and r.isHash and call('HGET', r.key, '@' .. actor)
end

-- Where the payload starts, after the retention, handle, time of creation, subject, resource and place.
local function payloadAt()
  return match(r.text, '^%d+\t%w+\t%d*\t[^\t]*\t[^\t]*\t[^\t]*\t()', r.fixedAt) or error('unreadable ', 0)
end

local function addTries(amount)
  if r.tries ~= UNLIMITED then r.tries = digits(r.tries + amount) end
  r.consumed = ''
end

-- What DUMP gives for a hash with an empty field "record", in a version that every later Redis reads.
local BLANK_HASH = '\4\1\6record\0\9\0\163\95\231\90\230\67\20\172'

-- Only RESTORE changes a key's type in one step. After a DEL, a slot that is on the move takes no write to the key.
local function makeHash(key)
  r.isHash = true
  if redis.pcall('RESTORE', key, 0, BLANK_HASH, 'REPLACE').ok then return end
  -- An ACL may forbid RESTORE. A full Redis refuses only a script's first write, so one comes before the DEL.
  call('APPEND', key, '')
  call('DEL', key)
end

-- The key lasts until the record is forgotten: for this many milliseconds, or false for ever.
local function timeToLive(now)
  local ttl = forgetAt() - now
  return ttl < NEVER and digits(math.max(ttl, 1))
end

-- Writes the record, and an entry if there is one.
local function save(ttl, field, value)
  local key, text = r.key, textWith(r.receipts)
  if field or r.isHash then
    if not r.isHash then makeHash(key) end
    if field then call('HSET', key, 'record', text, field, value) else call('HSET', key, 'record', text) end
    if ttl then call('PEXPIRE', key, ttl) else call('PERSIST', key) end
  elseif ttl then
    call('PSETEX', key, ttl, text)
  else
    call('SET', key, text)
  end
  r.text, r.fixedAt = text, r.fixedAt + #text - #r.text
  return record()
end

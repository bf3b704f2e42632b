-- Follows batch.lua in every script on records. It mirrors lifecycle.ts; record-text.ts names the fields.
--
-- A record is a string. With its first actor it becomes a hash: the field "record", and a field "@<actor>" for each.
--
-- Making strings and tables is most of what a script costs. So one table holds the record in hand, its numbers stay
-- text until they are needed, and the fields from the retention on, which never change, are not taken apart.

local HEAD = '^1\t([^\t]*)\t(%-?%d+)\t(%d*)\t(%d*)\t(%d*)\t()(%d+)\t%w+\t'
local UNLIMITED = '-1'
local NEVER = math.huge
-- A field that says that an actor was refunded by name. Only from then on can a spend be mistaken for an earlier one of
-- the same actor, so only then is its receipt kept as the value of the actor's field.
local REFUNDED = 'refunded'

local r = {
  key = '', isHash = false, text = '', fixedAt = 0,
  receipts = '', tries = '', expires = '', consumed = '', revoked = '', retention = '',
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
  r.receipts, r.tries, r.expires, r.consumed, r.revoked, r.fixedAt, r.retention = match(text, HEAD)
  if not r.receipts then error('unreadable ' .. (match(text, '^(%d+)\t') or ''), 0) end
  return true
end

local function handleIn(text, fixedAt)
  return match(text, '^%d+\t(%w+)', fixedAt)
end

local function hasHandle(handle)
  return handle == '' or handle == handleIn(r.text, r.fixedAt)
end

local function textWith(receipts)
  return '1\t' .. receipts .. '\t' .. r.tries .. '\t' .. r.expires .. '\t' .. r.consumed .. '\t' .. r.revoked .. '\t'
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
  return math.min(time(r.consumed), time(r.revoked), time(r.expires)) + r.retention
end

local function isAlive(now)
  return r.tries ~= '0' and r.revoked == '' and time(r.expires) > now
end

local function hasSpent(actor)
  return actor ~= '' and r.isHash and call('HEXISTS', r.key, '@' .. actor) == 1
end

local function addTries(amount)
  if r.tries ~= UNLIMITED then r.tries = digits(r.tries + amount) end
  r.consumed = ''
end

-- What DUMP gives for a hash with an empty field "record", in a version that every later Redis reads.
local BLANK_HASH = '\4\1\6record\0\9\0\163\95\231\90\230\67\20\172'

-- Only RESTORE changes a key's type in one step. After a DEL, a slot that is on the move takes no write to the key.
local function makeHash(key)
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

-- Writes the record, and a new actor if there is one.
local function save(ttl, actor, receipt)
  local key, text = r.key, textWith(r.receipts)
  if actor or r.isHash then
    if not r.isHash then makeHash(key) end
    call('HSET', key, 'record', text)
    if actor then call('HSET', key, '@' .. actor, call('HEXISTS', key, REFUNDED) == 1 and receipt or '') end
    if ttl then call('PEXPIRE', key, ttl) else call('PERSIST', key) end
  elseif ttl then
    call('PSETEX', key, ttl, text)
  else
    call('SET', key, text)
  end
  r.text, r.fixedAt = text, r.fixedAt + #text - #r.text
  return record()
end

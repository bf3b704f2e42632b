-- Follows batch.lua in every script on records. It mirrors lifecycle.ts; record-text.ts names the fields.
--
-- A record is a string. With its first actor it becomes a hash: the field "record", and a field "@<actor>" for each.

local HEAD = '^1\t([^\t]*)\t(%-?%d+)\t(%d*)\t(%d*)\t(%d*)\t(%d+)(\t(%w+)\t.*)$'
local UNLIMITED = '-1'

local function load(key)
  local text, isHash = redis.pcall('GET', key), false
  if not text then return nil end
  if type(text) == 'table' then
    if not string.find(text.err, 'WRONGTYPE', 1, true) then error(text) end
    text, isHash = redis.pcall('HGET', key, 'record'), true
    if type(text) ~= 'string' then text = '' end
  end
  local receipts, tries, expires, consumed, revoked, retention, rest, handle = string.match(text, HEAD)
  if not receipts then error('unreadable ' .. (string.match(text, '^(%d+)\t') or ''), 0) end
  return {
    key = key, isHash = isHash, receipts = receipts, handle = handle, rest = rest,
    tries = tries, expires = expires, consumed = consumed, revoked = revoked, retention = retention,
  }
end

-- The record without its version and receipts, as replies carry it.
local function body(r)
  return r.tries .. '\t' .. r.expires .. '\t' .. r.consumed .. '\t' .. r.revoked .. '\t' .. r.retention .. r.rest
end

local function time(text)
  return text == '' and math.huge or tonumber(text)
end

local function forgetAt(r)
  return math.min(time(r.consumed), time(r.revoked), time(r.expires)) + r.retention
end

local function isAlive(r, now)
  return r.tries ~= '0' and r.revoked == '' and time(r.expires) > now
end

local function hasSpent(r, actor)
  return actor ~= '' and r.isHash and redis.call('HEXISTS', r.key, '@' .. actor) == 1
end

-- A receipt is "lane,turn,until,<call>=<tries left>,…;". A lane's next turn proves that it got the last one's reply,
-- so a record holds one receipt per lane, however many calls it has seen.
--
-- If this call was applied before and only its reply was lost, this returns that reply.
local function replay(r)
  local start = r.receipts ~= '' and string.find(r.receipts, lane .. ',', 1, true)
  if not start then return nil end
  local seen, calls = string.match(r.receipts, '^%w+,(%d+),%d+(,[^;]*)', start)
  if tonumber(seen) > tonumber(turn) then error('late', 0) end
  local tries = seen == turn and string.match(calls, ',' .. index .. '=(%-?%d+)')
  if not tries then return nil end
  r.tries = tries
  return '+' .. body(r)
end

local function addReceipt(r, now)
  local calls = ',' .. digits(index) .. '=' .. r.tries
  if r.receipts ~= '' then
    r.receipts = string.gsub(r.receipts, '(%w+),(%d+),(%d+)([^;]*);', function(owner, seen, keepUntil, earlier)
      if owner == lane and seen == turn then calls = earlier .. calls end
      if owner == lane or tonumber(keepUntil) < now then return '' end
    end)
  end
  r.receipts = r.receipts .. lane .. ',' .. turn .. ',' .. digits(now + keep) .. calls .. ';'
end

-- What DUMP gives for a hash with an empty field "record", in a version that every later Redis reads.
local BLANK_HASH = '\4\1\6record\0\9\0\163\95\231\90\230\67\20\172'

-- Only RESTORE changes a key's type in one step. After a DEL, a slot that is on the move takes no write to the key.
local function makeHash(key)
  if redis.pcall('RESTORE', key, 0, BLANK_HASH, 'REPLACE').ok then return end
  -- An ACL may forbid RESTORE. A full Redis refuses only a script's first write, so one comes before the DEL.
  redis.call('APPEND', key, '')
  redis.call('DEL', key)
end

-- Writes the record and a new actor, if any. The key lasts until the record is forgotten. Returns the body.
local function save(r, now, actor)
  local text, ttl = body(r), forgetAt(r) - now
  local stored = '1\t' .. r.receipts .. '\t' .. text
  ttl = ttl < math.huge and digits(math.max(ttl, 1))
  if not (actor or r.isHash) then
    if ttl then redis.call('SET', r.key, stored, 'PX', ttl) else redis.call('SET', r.key, stored) end
    return text
  end
  if not r.isHash then makeHash(r.key) end
  redis.call('HSET', r.key, 'record', stored)
  if actor then redis.call('HSET', r.key, '@' .. actor, '') end
  if ttl then redis.call('PEXPIRE', r.key, ttl) else redis.call('PERSIST', r.key) end
  return text
end

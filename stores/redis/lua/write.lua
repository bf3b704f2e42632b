-- Applies a conditional write. engine/write.ts explains each field, and write-text.ts shows how the fields are sent.
--
-- Arguments  JSON. A field that sets no condition or makes no change is left out. So is a balance of Infinity.
-- Replies    the record as written, now or by an earlier copy of this call
--            or, if a condition fails, the same reply as load.lua

-- Splits `token.tail` into the part that never changes, the stored rules, and the payload.
local function splitTail()
  local restAt = match(token.tail, '^%w+\t%d*\t[^\t]*\t[^\t]*\t[^\t]*\t()') or error('unreadable ', 0)
  if token.format == '1' then return restAt, '{}', restAt end
  -- In format 2, the revision is in the place of the rules. The write then brings the payload.
  local rules, payloadAt = match(token.tail, '^([^\t]*)\t()', restAt)
  return restAt, rules, payloadAt
end

-- A counter entry is '+', a number padded to 17 characters, and text.
local function countIn(value)
  return value and sub(value, 1, 1) == '+' and tonumber(sub(value, 2, 18))
end

local function entriesMatch(write)
  local values = token.isHash and inChunks('HMGET', token.key, write.checked, {}) or {}
  for i, expected in ipairs(write.expected) do
    if (values[i] or false) ~= expected then return false end
  end
  for _, addition in ipairs(write.additions) do
    local value = token.isHash and call('HGET', token.key, addition.name)
    local count = countIn(value)
    if not count or count > addition.max then return false end
    addition.value = string.format('+%-17d', count + addition.amount) .. sub(value, 19) .. addition.text
  end
  return true
end

local function recordMatches(write, counters, balance, rules, payloadAt)
  local free = balance - counters.held
  return hasHandle(write.handle) and rules == write.expectedRules and (balance == NEVER) == write.isUnlimited
    and not (write.openAt and (hasEnded(write.openAt) or forgetAt() <= write.openAt))
    and free >= (write.minFree or -NEVER) and free <= (write.maxFree or NEVER)
    and counters.lapsedAt < (write.lapsedBefore or NEVER)
    and (not write.exact or write.exact == token.expires .. '\t' .. sub(token.tail, payloadAt))
end

local function finite(count)
  return count == NEVER and 0 or count
end

-- Returns the new balance, and updates `counters`.
local function applyCounts(write, counters, balance)
  for _, hold in ipairs(write.holds) do
    if hold[2] > 0 and (counters.held == 0 or hold[1] < counters.nextLapse) then counters.nextLapse = hold[1] end
    counters.held = counters.held + hold[2]
  end
  counters.lapsedAt = write.lapsedAt == 'clear' and 0 or math.max(counters.lapsedAt, write.lapsedAt)

  local value = write.balance or NEVER
  local used = (counters.tally or 0) - finite(balance)
  local next = value
  if write.mode == 'add' then next = balance + value end
  if write.mode == 'free' then next = counters.held + value end
  if write.mode == 'total' then next = value - used end
  local keepsUsed = write.mode == 'free' or write.mode == 'total'
  if counters.tally then counters.tally = keepsUsed and used + finite(next) or counters.tally + write.addToTally end
  counters.debt = math.max(-next, 0)
  return next
end

local function applyFields(write, balance, restAt, rules, payloadAt)
  token.tries = balance == NEVER and UNLIMITED or digits(math.max(balance, 0))
  token.consumed = balance > 0 and '' or token.consumed ~= '' and token.consumed or digits(write.consumedAt)
  token.expires, token.revoked = write.expires or token.expires, write.revoked or token.revoked
  if write.expiresAtLeast and time(token.expires) < write.expiresAtLeast then token.expires = digits(write.expiresAtLeast) end
  token.retention = write.retention or token.retention

  local format = write.rules and '3' or token.format
  if write.payload or format ~= token.format or (write.rules or rules) ~= rules then
    local lead = format == '3' and (write.rules or rules) .. '\t' or ''
    token.tail = sub(token.tail, 1, restAt - 1) .. lead .. (write.payload or sub(token.tail, payloadAt))
  end
  token.format = format
end

return each(function(key, arguments)
  if not load(key) then return nil end
  local write = cjson.decode(arguments)

  if hasHandle(write.handle) then
    -- The reply to a resent write hides any revocation. The write needed an unrevoked token, so the revocation came later.
    local revoked = token.revoked
    if write.openAt then token.revoked = '' end
    local reply = firstReply(appliedCalls())
    token.revoked = revoked
    if reply then return reply end
  end

  local counters = readCounters()
  local removeLapsed = lapse(counters, write.now)
  local balance = token.tries == UNLIMITED and NEVER or token.tries - counters.debt
  local restAt, rules, payloadAt = splitTail()
  local isAllowed = recordMatches(write, counters, balance, rules, payloadAt) and entriesMatch(write)
  balance = isAllowed and applyCounts(write, counters, balance)
  if not isAllowed or math.max(finite(balance), counters.held, counters.tally or 0) > MAX_COUNT then
    for _, name in ipairs(write.unchecked) do write.checked[#write.checked + 1] = name end
    return snapshot(write.now, write.checked)
  end

  applyFields(write, balance, restAt, rules, payloadAt)
  counters.ordinaryFrom = write.ordinaryFrom or counters.ordinaryFrom
  writeCounters(counters)
  markApplied(write.now)
  if not token.isHash and #write.put + #write.holds > 0 then makeHash() end
  -- The record is written first, because a full Redis only refuses a script's first write.
  save(write.now)
  if removeLapsed then removeLapsed() end
  addHolds(write.holds)
  for _, addition in ipairs(write.additions) do call('HSET', key, addition.name, addition.value) end
  inChunks('HSET', key, write.put)
  if token.isHash then inChunks('HDEL', key, write.removed) end
  return textOf()
end)

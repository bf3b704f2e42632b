-- The fast path: an ordinary spend, decided inside Redis in one round trip.
--
-- Guarantee: this script grants a spend only if refusal() in lifecycle.ts would grant it, and leaves the record as
-- afterSpend() would. It may decline a spend on a token with terms that the engine then grants.
--
-- Invariant: `token` is what Redis has stored, except for the grants in `run.unsaved`. A run is a series of consecutive
-- calls on one key. Its unsaved grants are saved before another key is loaded and before the script ends. The first grant
-- of each run is saved at once. If Redis is refusing writes, for example because its memory is full, that first save
-- fails, and so no call in the run is reported as granted.
--
-- Arguments  now, amount, handle, subject, resource, receipt and actor, separated by tabs. '' means none.
-- Replies    granted: the record as the spend left it. A resent call gets the same reply as the first time.
--            declined: the record, preceded by "=" if the actor has an entry, and otherwise by "-"
--            no such token: nil

-- The arguments of the current call. Neighbouring calls often have the same arguments, which are then parsed once.
local spend = { text = nil, now = 0, nowText = '', amount = 0, handle = '', subject = '', resource = '', receipt = '', actor = '' }

-- The consecutive calls on one key. `resent` lists those that an earlier copy of this batch has applied. `unsaved` lists
-- the grants after the first, in the notation of resends.lua.
local run = { key = nil, resent = nil, hasSaved = false, unsaved = '', now = 0 }

local function parse(text)
  local amount
  spend.nowText, amount, spend.handle, spend.subject, spend.resource, spend.receipt, spend.actor =
    match(text, '^(%d+)\t(%d+)\t(%w*)\t([^\t]*)\t([^\t]*)\t([^\t]*)\t(.*)$')
  spend.text, spend.now, spend.amount = text, spend.nowText + 0, amount + 0
end

local function endRun()
  if run.unsaved ~= '' then
    token.applied = sub(token.applied, 1, -2) .. run.unsaved .. ';'
    save(run.now)
  end
  run.key, run.hasSaved, run.unsaved = nil, false, ''
end

local function isBoundAsAsked()
  if spend.subject == '' and spend.resource == '' then return true end
  local subject, resource = match(token.tail, '^%w+\t%d+\t([^\t]*)\t([^\t]*)\t')
  return (spend.subject == '' or spend.subject == subject) and (spend.resource == '' or spend.resource == resource)
end

-- True for a plain token, and for a token whose terms have no effect now: nothing is held, and `ordinaryFrom` has passed.
local function isOrdinary()
  if token.format == '1' then return true end
  local ordinaryFrom = token.format == '3' and match(token.counters, '^[^/]*/0/%d+/%d+/(%d+)/')
  return ordinaryFrom and ordinaryFrom + 0 <= spend.now
end

local function countUse(tally)
  return '+' .. digits(math.min(tally + spend.amount, MAX_COUNT))
end

local function take()
  if token.tries == UNLIMITED then
    token.counters = string.gsub(token.counters, '^%+(%-?%d+)', countUse)
    return
  end
  local tries = token.tries + 0
  if tries > 1 and token.expires == '' and token.retention == PAST_EXPIRY then token.retention = PAST_EXPIRY_OR_REVOCATION end
  if tries == spend.amount then token.tries, token.consumed = '0', spend.nowText else token.tries = digits(tries - spend.amount) end
end

local replies = each(function(key, arguments)
  if arguments ~= spend.text then parse(arguments) end
  if key ~= run.key then
    endRun()
    if not load(key) then return nil end
    run.resent = token.applied ~= '' and appliedCalls() or nil
    run.key = key
  end
  local reply = run.resent and firstReply(run.resent)
  if reply then return reply end

  local actorField = spend.actor ~= '' and '@' .. spend.actor
  local hasTries = token.tries == UNLIMITED or token.tries + 0 >= spend.amount
  if not (hasTries and isOrdinary() and hasHandle(spend.handle) and isBoundAsAsked() and not hasEnded(spend.now)) then
    return (actorField and token.isHash and call('HEXISTS', key, actorField) == 1 and '=' or '-') .. textOf()
  end

  -- If a write below fails, the next call must load the record again rather than trust `token`.
  run.key = nil
  local isNewHash = actorField and not token.isHash
  if isNewHash then makeHash() end
  if actorField and call('HSETNX', key, actorField, spend.receipt) == 0 then
    run.key = key
    return '=' .. textOf()
  end
  take()
  if run.hasSaved then
    run.unsaved = run.unsaved .. ',' .. letter .. '=' .. token.tries
  else
    markApplied(spend.now)
    -- Under the default retention, a token that has an expiry is forgotten at the same time whether or not it is used up.
    -- So save() can keep the key's TTL.
    reply = save(spend.now, token.retention == PAST_EXPIRY and token.expires ~= '')
  end
  run.key, run.hasSaved, run.now = key, true, spend.now
  -- The saved text includes the list of applied calls, which the client does not need. While that list is short, replying
  -- with the saved text is faster than building a second text without the list.
  return #token.applied < 100 and reply or textOf()
end)

endRun()
return replies

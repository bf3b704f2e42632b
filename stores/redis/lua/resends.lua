-- Makes a change apply only once, although ioredis resends a command whose reply was lost.
--
-- The record keeps a list of the calls that were applied to it: "lane,turn,keepUntil,<letter>=<tries left>,…;" for each
-- lane. A letter identifies a call within its batch, and `keepUntil` is the time after which no resend can arrive. A resent
-- call finds itself in the list, and gets its first answer again.
--
-- This depends on two rules that dispatcher.ts follows: a lane has at most one batch in flight, and a lane's turn numbers
-- increase. So a new turn proves that the lane's previous batch was answered, and replaces that batch in the list. A batch
-- with an older turn than the list shows must be a stray copy, and is refused.

local stamp = ARGV[2]
local lane, turn = match(stamp, '^(%w+),(%d+)')

-- The calls of this batch that were already applied to `token`, or nil.
local function appliedCalls()
  local _, laneEnd = find(token.applied, lane .. ',', 1, true)
  if not laneEnd then return nil end
  local seenTurn, calls = match(token.applied, '^(%d+),%d+(,[^;]*)', laneEnd + 1)
  if seenTurn + 0 > turn + 0 then error('late', 0) end
  return seenTurn == turn and calls or nil
end

-- If the current call is among `calls`, returns the record with the tries that the call left the first time.
local function firstReply(calls)
  local tries = calls and match(calls, letter .. '=(%-?%d+)')
  if not tries then return nil end
  local currentTries, currentConsumed = token.tries, token.consumed
  token.tries, token.consumed = tries, tries == '0' and currentConsumed or ''
  local text = textOf()
  token.tries, token.consumed = currentTries, currentConsumed
  return text
end

-- Adds the current call to the list, as its last item, and drops the items that have outlived `keepUntil`.
local function markApplied(now)
  local others, calls = token.applied, ''
  if others ~= '' then
    others = string.gsub(others, '(%w+),(%d+),(%d+)([^;]*);', function(owner, seenTurn, keepUntil, earlier)
      if owner == lane and seenTurn == turn then calls = earlier end
      if owner == lane or keepUntil + 0 < now then return '' end
    end)
  end
  token.applied = others .. stamp .. calls .. ',' .. letter .. '=' .. token.tries .. ';'
end

-- The start of every script. One script call carries a batch of store calls of one kind.
--
-- KEYS[i]      The key of call i.
-- ARGV[1]      One letter for each call, which identifies the call within the batch. The client overwrites the letter
--              with '0' when the call times out, so that a late send or resend skips the call.
-- ARGV[2]      "lane,turn,keepUntil". See resends.lua.
-- ARGV[2 + i]  The arguments of call i. If there are fewer arguments than calls, the last applies to the remaining calls.
--
-- The reply has one item for each call: false if there is no record, "!" and a message if the call failed, and otherwise
-- what the script's own header describes.

local call, find, match, sub = redis.call, string.find, string.match, string.sub
local NEVER = math.huge

-- The letter of the call that is being handled.
local letter

-- tostring() would round to 14 digits.
local function digits(number)
  return string.format('%d', number)
end

-- Runs a command with many arguments in chunks, because unpack() is limited to a few thousand values. The chunk size is
-- even, so pairs stay together. If `replies` is given, the items of each reply are appended to it.
local function inChunks(command, key, items, replies)
  for first = 1, #items, 1000 do
    local reply = call(command, key, unpack(items, first, math.min(first + 999, #items)))
    for i = 1, replies and #reply or 0 do replies[#replies + 1] = reply[i] end
  end
  return replies
end

-- Runs `handle(key, arguments, i)` for each call. A handler may only fail before it writes, and its failure affects no
-- other call. The exception is a batch that reached the wrong server: the whole script then fails, so that the client
-- redirects it. Sending the batch again is safe, just as after a lost reply.
local function each(handle)
  local KEYS, ARGV, pcall = KEYS, ARGV, pcall
  local replies, arguments = {}, nil
  for i = 1, #KEYS do
    local ok, reply = false, 'late'
    letter, arguments = sub(ARGV[1], i, i), ARGV[2 + i] or arguments
    if letter ~= '0' then ok, reply = pcall(handle, KEYS[i], arguments, i) end
    if not ok then
      reply = '!' .. (type(reply) == 'table' and reply.err or tostring(reply))
      if find(reply, 'READONLY', 1, true) then return { err = 'READONLY This Redis is a replica.' } end
      if find(reply, 'non local key', 1, true) then return { err = 'TRYAGAIN The slot is being migrated.' } end
    end
    replies[i] = reply or false
  end
  return replies
end

-- Is part of every script. One script call carries a batch of calls of one kind.
--
-- KEYS[i]      the key of call i
-- ARGV[1]      a letter that names each call; '0' once its deadline has passed, so that a late resend does nothing
-- ARGV[2]      "lane,turn,until": a lane sends one batch at a time, its turns count up, and receipts last `until`
-- ARGV[2 + i]  the arguments of call i, separated by tabs. Where they run out, the last ones hold for the rest.
--
-- Replies with one item per call: false for "no such record", "!" and a message for a failure, or as each script says.

local call, find, match, sub = redis.call, string.find, string.match, string.sub
local name

-- tostring() would round to 14 digits.
local function digits(number)
  return string.format('%d', number)
end

-- Runs a command on the items, which come in pairs or alone. unpack() takes a few thousand at most.
local function inParts(command, key, items, replies)
  for first = 1, #items, 1000 do
    local reply = call(command, key, unpack(items, first, math.min(first + 999, #items)))
    for i = 1, replies and #reply or 0 do replies[#replies + 1] = reply[i] end
  end
  return replies
end

-- A call that fails does so before it writes, and fails alone. But where the batch belongs on another server, the
-- whole script says so, as that is what clients act on. It is as safe to send again as after a lost reply.
-- `replies` may hold those of calls that are done already.
local function each(handle, replies)
  local KEYS, ARGV, pcall = KEYS, ARGV, pcall
  local arguments
  replies = replies or {}
  for i = 1, #KEYS do
    local ok, reply = false, 'late'
    name, arguments = sub(ARGV[1], i, i), ARGV[2 + i] or arguments
    if replies[i] then
      ok, reply = true, replies[i]
    elseif name ~= '0' then
      ok, reply = pcall(handle, KEYS[i], arguments, i)
    end
    if not ok then
      reply = '!' .. (type(reply) == 'table' and reply.err or tostring(reply))
      if find(reply, 'READONLY', 1, true) then return { err = 'READONLY This Redis is a replica.' } end
      if find(reply, 'non local key', 1, true) then return { err = 'TRYAGAIN The slot is on the move.' } end
    end
    replies[i] = reply or false
  end
  return replies
end

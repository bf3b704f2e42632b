-- Leads every script. One script call carries a batch of calls of one kind.
--
-- KEYS[i]      the key of call i
-- ARGV[1]      one byte per call: '0' once its deadline has passed, so that a late resend does nothing
-- ARGV[2]      "lane,turn,keep": a lane sends one batch at a time, its turns count up, and receipts are kept `keep` ms
-- ARGV[2 + i]  the arguments of call i, separated by tabs
--
-- Replies with one item per call: false for "no such record", else a text led by one of
--   +  done    -  not done    =  not done, and the actor has spent before    !  failed

local lane, turn, keep = string.match(ARGV[2], '^(%w+),(%d+),(%d+)$')
local index

-- tostring() would round to 14 digits.
local function digits(number)
  return string.format('%d', number)
end

-- A call that fails does so before it writes, and fails alone. But where the batch belongs on another server, the
-- whole script says so, as that is what clients act on. It is as safe to send again as after a lost reply.
local function each(handle)
  local replies, alive = {}, ARGV[1]
  for i = 1, #KEYS do
    local ok, reply = false, 'late'
    if string.byte(alive, i) ~= 48 then
      index = i
      ok, reply = pcall(handle, KEYS[i], ARGV[2 + i])
    end
    if not ok then
      reply = '!' .. (type(reply) == 'table' and reply.err or tostring(reply))
      if string.find(reply, 'READONLY', 1, true) then return { err = 'READONLY This Redis is a replica.' } end
      if string.find(reply, 'non local key', 1, true) then return { err = 'TRYAGAIN The slot is on the move.' } end
    end
    replies[i] = reply or false
  end
  return replies
end

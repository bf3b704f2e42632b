-- Leads the spend script. Most spends take the last try of a token that has seen no other, and ask nothing more of it.
-- This makes those with one read for the whole batch, and leaves every other call, and any failure, to spend.lua.

local replies = {}
do
  local KEYS, ARGV, attempt, match, sub = KEYS, ARGV, redis.pcall, string.match, string.sub
  local count, done, seen = #KEYS, 0, {}
  local parsed, nowText, now, amount
  local texts
  local lead = '1\t' .. ARGV[2] .. ','

  for i = 1, count do
    local key, arguments = KEYS[i], ARGV[2 + i] or parsed
    if arguments ~= parsed then
      nowText, amount = match(arguments, '^(%d+)\t(%d+)\t\t\t\t\t$')
      parsed, now = arguments, nowText and nowText + 0
    end
    local name = sub(ARGV[1], i, i)
    if now and name ~= '0' and not seen[key] then
      texts = texts or attempt('MGET', unpack(KEYS))
      local tries, expires, fixedAt, retention = match(texts[i] or '', '^1\t\t(%d+)\t(%d*)\t\t\t()([1-9]%d*)\t%w+\t')
      if tries == amount and (expires == '' or expires + 0 > now) then
        local text = lead .. name .. '=0;\t0\t' .. expires .. '\t' .. nowText .. '\t\t' .. sub(texts[i], fixedAt)
        -- Under the default retention, a token with an expiry is remembered for as long whether it is used or not.
        local isDefault = retention == '86400001' or retention == '86400002'
        local set = not isDefault and attempt('PSETEX', key, retention, text)
          or expires ~= '' and attempt('SET', key, text, 'KEEPTTL')
        if set and set.ok then replies[i], done = text, done + 1 end
      end
    end
    seen[key] = true
  end
  if done == count then return replies end
end

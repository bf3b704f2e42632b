-- Follows record.lua in the scripts whose change must not be applied twice.
--
-- A receipt is "lane,turn,until,<call>=<tries left>,…;". A lane's next turn proves that it got the last one's reply,
-- so a record holds one receipt per lane, however many calls it has seen.

local stamp = ARGV[2]

-- The calls of this batch that the record in hand has a receipt for, if any.
local function callsSeen()
  if r.receipts == '' then return nil end
  local lane, turn = match(stamp, '^(%w+,)(%d+)')
  local _, stop = find(r.receipts, lane, 1, true)
  if not stop then return nil end
  local seen, calls = match(r.receipts, '^(%d+),%d+(,[^;]*)', stop + 1)
  if seen + 0 > turn + 0 then error('late', 0) end
  return seen == turn and calls
end

-- If this call was applied before and only its reply was lost, this returns that reply.
local function replay(calls)
  if calls == nil then calls = callsSeen() end
  local tries = calls and match(calls, name .. '=(%-?%d+)')
  if not tries then return nil end
  local current, consumed = r.tries, r.consumed
  r.tries, r.consumed = tries, tries == '0' and consumed or ''
  local text = textWith('')
  r.tries, r.consumed = current, consumed
  return text
end

local function addReceipt(now)
  local others, calls = r.receipts, ''
  if others ~= '' then
    local lane, turn = match(stamp, '^(%w+),(%d+)')
    others = string.gsub(others, '(%w+),(%d+),(%d+)([^;]*);', function(owner, seen, keepUntil, earlier)
      if owner == lane and seen == turn then calls = earlier end
      if owner == lane or keepUntil + 0 < now then return '' end
    end)
  end
  r.receipts = others .. stamp .. calls .. ',' .. name .. '=' .. r.tries .. ';'
end

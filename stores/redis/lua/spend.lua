-- Arguments  now, amount, then handle, subject, resource, receipt and actor (each '' for none)
-- Replies    the record as the spend left it; or the record that refused it, led by -, or by = if the actor has spent.
--            Just after a grant on the same token, only + and the tries that are left, if any are.

-- Neighbours in a batch mostly have the same arguments, or the same up to the receipt. That part is what they ask.
local parsed, asked, nowText, now, amount, handle, subject, resource, receipt, actor
-- The tries that the record in hand has for what is asked, as a number. It is nil until that is worked out.
local open

local function parse(arguments)
  if not asked or sub(arguments, 1, #asked) ~= asked then
    asked, nowText, amount, handle, subject, resource = match(arguments, '^((%d+)\t(%d+)\t(%w*)\t([^\t]*)\t([^\t]*)\t)')
    now, amount, open = nowText + 0, amount + 0, nil
  end
  parsed, receipt, actor = arguments, match(arguments, '^([^\t]*)\t(.*)$', #asked + 1)
end

local function isBoundAsAsked()
  if subject == '' and resource == '' then return true end
  local boundSubject, boundResource = match(r.text, '^%d+\t%w+\t%d+\t([^\t]*)\t([^\t]*)\t', r.fixedAt)
  return (subject == '' or subject == boundSubject) and (resource == '' or resource == boundResource)
end

-- A run of spends on one token reads it once. The first grant writes it, which shows that it can be written. The others
-- leave their receipts here, for one more write at the end of the run.
local inHand, seen, unsaved, savedAt, grantedAt

local function endRun()
  if unsaved and #unsaved > 0 then
    r.receipts = sub(r.receipts, 1, -2) .. table.concat(unsaved) .. ';'
    save(timeToLive(savedAt))
  end
  inHand, unsaved = nil, nil
end

local result = each(function(key, arguments, i)
  if arguments ~= parsed then parse(arguments) end
  if key ~= inHand then
    endRun()
    if not load(key) then return nil end
    seen = callsSeen()
    inHand, open = key, nil
  end
  local earlier = seen and replay(seen)
  if earlier then return earlier end

  if not open then
    local isAllowed = isPlain() and hasHandle(handle) and isBoundAsAsked() and not hasEnded(now)
    open = isAllowed and (r.tries == UNLIMITED and NEVER or r.tries + 0) or 0
  end
  local left = open - amount
  if left < 0 then return (notedFor(actor) and '=' or '-') .. textWith('') end
  if actor ~= '' and r.isHash and call('HSETNX', key, '@' .. actor, receipt) == 0 then return '=' .. textWith('') end

  local isFirstActor = actor ~= '' and not r.isHash
  if left == 0 then
    r.tries, r.consumed = '0', nowText
  elseif left < NEVER then
    r.tries = digits(left)
  end
  open, savedAt = left, now
  if unsaved then
    unsaved[#unsaved + 1] = ',' .. name .. '=' .. r.tries
    if isFirstActor then save(timeToLive(now), '@' .. actor, receipt) end
    local isShort = grantedAt == i - 1 and left > 0
    grantedAt = i
    return isShort and '+' .. r.tries or textWith('')
  end

  addReceipt(now)
  -- If the write fails, the next call must not go by what is in hand.
  inHand = nil
  local reply = save(timeToLive(now), isFirstActor and '@' .. actor, receipt)
  inHand, unsaved, grantedAt = key, {}, i
  return reply
end, replies)

endRun()
return result

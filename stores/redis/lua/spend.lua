-- Arguments  now, amount, then handle, subject, resource, receipt and actor (each '' for none)
-- Replies    the record as the spend left it; or the record that refused it, led by -, or by = if the actor has spent

-- Neighbours in a batch mostly have the same arguments.
local parsed, nowText, now, amount, handle, subject, resource, receipt, actor

local function isBoundAsAsked()
  if subject == '' and resource == '' then return true end
  local boundSubject, boundResource = match(r.text, '^%d+\t%w+\t%d+\t([^\t]*)\t([^\t]*)\t', r.fixedAt)
  return (subject == '' or subject == boundSubject) and (resource == '' or resource == boundResource)
end

return each(function(key, arguments)
  if arguments ~= parsed then
    nowText, amount, handle, subject, resource, receipt, actor =
      match(arguments, '^(%d+)\t(%d+)\t(%w*)\t([^\t]*)\t([^\t]*)\t([^\t]*)\t(.*)$')
    parsed, now, amount = arguments, tonumber(nowText), tonumber(amount)
  end

  if not load(key) then return nil end
  local earlier = replay()
  if earlier then return earlier end

  local left = r.tries == UNLIMITED and NEVER or r.tries - amount
  if notedFor(actor) then return '=' .. record() end
  if not (isPlain() and hasHandle(handle) and isBoundAsAsked() and not hasEnded(now) and left >= 0) then
    return '-' .. record()
  end

  if left == 0 then
    r.tries, r.consumed = '0', nowText
  elseif left < NEVER then
    r.tries = digits(left)
  end
  addReceipt(now)
  return save(timeToLive(now), actor ~= '' and '@' .. actor, receipt)
end, replies)

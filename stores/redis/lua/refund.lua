-- Arguments  now, amount, handle, the spend's receipt ('' for any), actor ('' for none)
-- Replies    the record as the refund left it

local function isOwed(actor, receipt)
  local noted = notedFor(actor)
  return noted and (receipt == '' or noted == receipt)
end

return each(function(key, arguments)
  local now, amount, handle, receipt, actor = match(arguments, '^(%d+)\t(%d+)\t(%w+)\t([^\t]*)\t(.*)$')
  now = tonumber(now)

  if not (load(key) and hasHandle(handle)) then return nil end
  -- A revoked record would tell the caller that nothing was given back, but any revocation came after the first sending.
  local revoked = r.revoked
  r.revoked = ''
  local earlier = replay()
  r.revoked = revoked
  if earlier then return earlier end
  if not (isPlain() and isRevocable(now)) or (actor ~= '' and not isOwed(actor, receipt)) then return nil end

  addTries(amount)
  addReceipt(now)
  local reply = save(timeToLive(now))
  if actor ~= '' then
    call('HDEL', key, '@' .. actor)
    -- This field tells a process of an earlier release to keep receipts from now on.
    if receipt == '' then call('HSET', key, 'refunded', '') end
  end
  return reply
end)

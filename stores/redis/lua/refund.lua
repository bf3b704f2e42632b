-- Arguments  now, amount, handle, the spend's receipt ('' for any), actor ('' for none)
-- Replies    the record as the refund left it

local function isOwed(actor, receipt)
  local noted = r.isHash and call('HGET', r.key, '@' .. actor)
  return noted and (noted == '' or receipt == '' or noted == receipt)
end

return each(function(key, arguments)
  local now, amount, handle, receipt, actor = match(arguments, '^(%d+)\t(%d+)\t(%w+)\t([^\t]*)\t(.*)$')
  now = tonumber(now)

  if not (load(key) and hasHandle(handle)) then return nil end
  local earlier = replay()
  if earlier then return earlier end
  if forgetAt() <= now or (actor ~= '' and not isOwed(actor, receipt)) then return nil end

  addTries(amount)
  addReceipt(now)
  local reply = save(timeToLive(now))
  if actor ~= '' then
    call('HDEL', key, '@' .. actor)
    if receipt == '' then call('HSET', key, REFUNDED, '') end
  end
  return reply
end)

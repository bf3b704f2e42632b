-- Arguments  now, amount, handle, actor ('' for none)
-- Replies    the record as the refund left it

return each(function(key, arguments)
  local now, amount, handle, actor = match(arguments, '^(%d+)\t(%d+)\t(%w+)\t(.*)$')
  now = tonumber(now)

  if not (load(key) and hasHandle(handle)) then return nil end
  local earlier = replay()
  if earlier then return earlier end
  if forgetAt() <= now then return nil end

  if r.tries ~= UNLIMITED then r.tries = digits(r.tries + amount) end
  r.consumed = ''
  addReceipt(now)
  local reply = save(timeToLive(now))
  if actor ~= '' and r.isHash then call('HDEL', key, '@' .. actor) end
  return reply
end)

-- Arguments  now, amount, handle, actor ('' for none)
-- Replies    +  and the record as the refund left it

return each(function(key, arguments)
  local now, amount, handle, actor = string.match(arguments, '^(%d+)\t(%d+)\t(%w+)\t(.*)$')
  now = tonumber(now)

  local r = load(key)
  if not r or r.handle ~= handle then return nil end
  local earlier = replay(r)
  if earlier then return earlier end
  if forgetAt(r) <= now then return nil end

  if r.tries ~= UNLIMITED then r.tries = digits(r.tries + amount) end
  r.consumed = ''
  addReceipt(r, now)
  local text = save(r, now)
  if actor ~= '' and r.isHash then redis.call('HDEL', key, '@' .. actor) end
  return '+' .. text
end)

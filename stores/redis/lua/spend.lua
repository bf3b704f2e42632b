-- Arguments  now, amount, then handle, subject, resource and actor (each '' for none)
-- Replies    +  granted, and the record as the spend left it    - or =  refused, and the record that refused

local function matches(r, handle, subject, resource)
  if handle ~= '' and handle ~= r.handle then return false end
  if subject == '' and resource == '' then return true end
  local boundSubject, boundResource = string.match(r.rest, '^\t%w+\t%d+\t([^\t]*)\t([^\t]*)\t')
  return (subject == '' or subject == boundSubject) and (resource == '' or resource == boundResource)
end

-- Neighbours in a batch mostly have the same arguments.
local parsed, nowText, now, amount, handle, subject, resource, actor

return each(function(key, arguments)
  if arguments ~= parsed then
    nowText, amount, handle, subject, resource, actor =
      string.match(arguments, '^(%d+)\t(%d+)\t(%w*)\t([^\t]*)\t([^\t]*)\t(.*)$')
    parsed, now, amount = arguments, tonumber(nowText), tonumber(amount)
  end

  local r = load(key)
  if not r then return nil end
  local earlier = replay(r)
  if earlier then return earlier end
  if hasSpent(r, actor) then return '=' .. body(r) end

  local left = r.tries == UNLIMITED and math.huge or r.tries - amount
  if left < 0 or not isAlive(r, now) or not matches(r, handle, subject, resource) then return '-' .. body(r) end

  if left == 0 then
    r.tries, r.consumed = '0', nowText
  elseif left < math.huge then
    r.tries = digits(left)
  end
  addReceipt(r, now)
  return '+' .. save(r, now, actor ~= '' and actor)
end)

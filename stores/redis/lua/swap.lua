-- Arguments  these, separated by NULs: now and the time to live; the handle, revision and life that were read; the new
--            record; and for each entry its name, and then + and its value, or - to remove it
-- Replies    +  stored, now or by this very call before    -  the record has changed

return each(function(key, arguments)
  local now, ttl, handle, expected, text, changesAt = match(arguments, '^(%d+)\t(%d*)%z(%w+)\t(%Z*)%z(%Z+)()')
  if not (load(key) and hasHandle(handle)) then return '-' end
  if replay() then return '+' end
  local revision = isPlain() and '' or match(r.text, '^%d*', payloadAt())
  if table.concat({ revision, r.tries, r.expires, r.consumed, r.revoked }, '\t') ~= expected then return '-' end

  local _
  r.text, r.format, _, r.tries, r.expires, r.consumed, r.revoked, r.fixedAt = text, match(text, HEAD)
  addReceipt(tonumber(now))
  if not r.isHash and changesAt <= #arguments then makeHash(key) end
  save(ttl ~= '' and ttl)

  -- A plain search, as a pattern is slow on long values.
  local put, removed = {}, {}
  while changesAt <= #arguments do
    local signAt = find(arguments, '\0', changesAt + 1, true) + 1
    local field = sub(arguments, changesAt + 1, signAt - 2)
    changesAt = find(arguments, '\0', signAt, true) or #arguments + 1
    if sub(arguments, signAt, signAt) == '-' then
      removed[#removed + 1] = field
    else
      put[#put + 1], put[#put + 2] = field, sub(arguments, signAt + 1, changesAt - 1)
    end
  end
  inParts('HSET', key, put)
  inParts('HDEL', key, removed)
  return '+'
end)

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
  for field, sign, value in string.gmatch(sub(arguments, changesAt), '%z(%Z+)%z(.)(%Z*)') do
    if sign == '+' then call('HSET', key, field, value) else call('HDEL', key, field) end
  end
  return '+'
end)

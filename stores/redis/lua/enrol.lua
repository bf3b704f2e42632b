-- Gives a plain token empty terms.
--
-- Arguments  now, handle

return each(function(key, arguments)
  local now, handle = match(arguments, '^(%d+)\t(%w+)$')
  if not (load(key) and hasHandle(handle) and isPlain()) then return nil end

  local at = payloadAt()
  r.format, r.text = '2', sub(r.text, 1, at - 1) .. '0\t{}\t' .. sub(r.text, at)
  save(timeToLive(tonumber(now)))
end)

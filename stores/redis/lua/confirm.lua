-- Rewrites a record without changing it. WAIT only covers writes made on its own connection, and replicas apply writes
-- in order. So once WAIT confirms this write, the replicas also have every earlier write to the token.
--
-- Arguments  now

return each(function(key, now)
  if load(key) then save(now + 0) end
end)

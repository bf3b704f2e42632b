-- Revokes a token, as afterRevoke() in lifecycle.ts does.
--
-- Arguments  now and the handle ('' for any), separated by a tab
-- Replies    the revoked record, preceded by "-" if the token was already used up or expired

return each(function(key, arguments)
  local nowText, handle = match(arguments, '^(%d+)\t(%w*)$')
  local now = tonumber(nowText)

  if not (load(key) and hasHandle(handle)) then return nil end
  if token.revoked ~= '' then return firstReply(appliedCalls()) end

  local wasAlive = token.tries ~= '0' and not hasEnded(now)
  token.revoked = nowText
  if wasAlive then markApplied(now) end
  save(now)
  return (wasAlive and '' or '-') .. textOf()
end)

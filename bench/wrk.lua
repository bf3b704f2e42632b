-- Posts to each path in a file once, checks every answer, and stops wrk when it has as many as were asked for.

local ffi = require('ffi')
ffi.cdef('int kill(int, int); int getpid(void);')
local SIGINT = 2

local requests, sent, wanted, answered = {}, 0, 0, 0

function init(args)
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format('POST', path, { ['Content-Length'] = 0 }) end
  wanted = tonumber(args[2])
end

function request()
  sent = sent + 1
  return requests[sent]
end

function response(status, _, body)
  if status ~= 200 or not body:find('Bring a friend', 1, true) then
    io.stderr:write('Wrong answer: ', status, ' ', body)
    os.exit(1)
  end
  answered = answered + 1
  if answered ~= wanted then return end
  wrk.thread:stop()
  ffi.C.kill(ffi.C.getpid(), SIGINT)
end

function done(summary, latency)
  print(string.format('{"rate":%f,"p99":%f}', summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000))
end

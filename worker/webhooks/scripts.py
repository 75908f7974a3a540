"""The Lua that moves a delivery on. Times are Redis's own, so the workers' clocks do not matter.

It all runs on a full Redis too: an entry of the feed makes only one delivery to an endpoint, of a bounded size.
"""

from worker.lua import EVEN_IF_FULL
from worker.webhooks import keys

_PRELUDE = f"""
{EVEN_IF_FULL}
local FEED, CURSORS, COUNTER, DELIVERY = '{keys.FEED}', '{keys.CURSORS}', '{keys.COUNTER}', '{keys.DELIVERY}'
local LINE, DUE, DISABLED, PACE = '{keys.LINE}', '{keys.DUE}', '{keys.DISABLED}', '{keys.PACE}'
local LOG = {{{", ".join(f"{status} = '{key}'" for status, key in keys.LOG.items())}}}
local call, clock = redis.call, redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function place(number)
  local endpoint, asset = unpack(call('HMGET', DELIVERY .. number, 'endpoint', 'asset'))
  return LINE .. endpoint .. ':' .. asset, DUE .. endpoint
end
local function set_status(number, status)
  for _, log in pairs(LOG) do call('ZREM', log, number) end
  call('ZADD', LOG[status], number, number)
  call('HSET', DELIVERY .. number, 'status', status)
end
local function line_up(number)
  local line, due = place(number)
  local first = call('ZRANGE', line, 0, 0)[1]
  set_status(number, 'pending')
  call('ZADD', line, number, number)
  if not first or tonumber(first) >= tonumber(number) then
    if first then call('ZREM', due, first) end
    call('ZADD', due, now, number)
  end
end
"""

ENQUEUE = f"""{_PRELUDE}
local endpoint, expected, cursor = ARGV[1], ARGV[2], ARGV[3]
if (call('HGET', CURSORS, endpoint) or '') ~= expected or call('EXISTS', '{keys.IMPORTING}') == 1 then return 0 end
if call('HEXISTS', DISABLED, endpoint) == 1 then return 0 end
call('HSET', CURSORS, endpoint, cursor)
for i = 4, #ARGV do
  local number, entry = call('INCR', COUNTER), cjson.decode(call('LINDEX', FEED, ARGV[i] - 1))
  call('HSET', DELIVERY .. number, 'endpoint', endpoint, 'sequence', ARGV[i], 'message_id', entry.message_id,
    'recommendation', entry.id, 'asset', entry.asset, 'created_at', now, 'attempts', 0, 'history', '[]')
  line_up(number)
end
return 1
"""
"""Moves an endpoint's cursor, if no other worker has, and makes a delivery of each sequence number given."""

CLAIM = f"""{_PRELUDE}
local due, pace, lease, most, claimed = DUE .. ARGV[1], PACE .. ARGV[1], ARGV[2], tonumber(ARGV[3]), {{}}
local strain, rest_until, trial_until = unpack(call('HMGET', pace, 'strain', 'rest_until', 'trial_until'))
if call('HEXISTS', DISABLED, ARGV[1]) == 1 or now < math.max(rest_until or 0, trial_until or 0) then return {{}} end
for n, number in ipairs(call('ZRANGEBYSCORE', due, '-inf', now, 'LIMIT', 0, strain and math.min(most, 1) or most)) do
  if strain then call('HSET', pace, 'trial_until', now + lease) end
  local key = DELIVERY .. number
  call('ZADD', due, now + lease, number)
  call('HSETNX', key, 'tried_since', now)
  local sequence, since = unpack(call('HMGET', key, 'sequence', 'tried_since'))
  local attempt = call('HINCRBY', key, 'attempts', 1)
  claimed[n] = {{number, attempt, sequence, tostring(now - since), call('LINDEX', FEED, sequence - 1), strain or 0}}
end
return claimed
"""
"""Takes deliveries that are due. Each falls due again when its lease runs out, so a killed worker loses none."""

FINISH = f"""{_PRELUDE}
local number, attempt, status, pause, outcome, kept_attempts, kept_deliveries = unpack(ARGV)
local key = DELIVERY .. number
local was, attempts, history = unpack(call('HMGET', key, 'status', 'attempts', 'history'))
if was ~= 'pending' or (attempts ~= attempt and status ~= 'delivered') then return 0 end
history = cjson.decode(history)
table.insert(history, cjson.decode(outcome))
if #history > tonumber(kept_attempts) then table.remove(history, 1) end
call('HSET', key, 'history', cjson.encode(history))

local line, due = place(number)
if status == 'pending' then return call('ZADD', due, 'XX', now + pause, number) end
set_status(number, status)
call('ZREM', line, number)
call('ZREM', due, number)
local following = call('ZRANGE', line, 0, 0)[1]
if following then call('ZADD', due, 'NX', now, following) end
if call('ZCARD', LOG[status]) > tonumber(kept_deliveries) then
  call('DEL', DELIVERY .. call('ZPOPMIN', LOG[status])[1])
end
return 1
"""
"""Records an attempt. A delivery that ends lets the next one for its asset go."""

SEND_AGAIN = f"""{_PRELUDE}
if call('EXISTS', DELIVERY .. ARGV[1]) == 0 then return 0 end
call('HDEL', DELIVERY .. ARGV[1], 'tried_since')
line_up(ARGV[1])
return 1
"""
"""Makes a delivery pending, and due at once unless an earlier one for its asset is pending too."""

SLOW_DOWN = f"""{_PRELUDE}
local pace, strain, rest = PACE .. ARGV[1], ARGV[2], ARGV[3]
local strain_was, rest_until = unpack(call('HMGET', pace, 'strain', 'rest_until'))
if tonumber(strain) > 1 then call('HDEL', pace, 'trial_until') end
call('HSET', pace, 'strain', math.max(strain, strain_was or 0), 'rest_until', math.max(now + rest, rest_until or 0))
"""
"""Gives an endpoint a rest, after which it gets one attempt at a time. Attempts that failed together count once."""

SPEED_UP = f"""{_PRELUDE}
local pace = PACE .. ARGV[1]
if tonumber(call('HGET', pace, 'rest_until') or 0) <= now then return call('DEL', pace) end
call('HDEL', pace, 'trial_until')
"""
"""Ends the slowing, unless another attempt has been asked for a rest meanwhile."""

DISABLE = f"""{_PRELUDE}
return call('HSETNX', DISABLED, ARGV[1], now)
"""

RESUME = f"""{_PRELUDE}
local due = DUE .. ARGV[1]
call('DEL', PACE .. ARGV[1])
if call('HDEL', DISABLED, ARGV[1]) == 0 then return end
for _, number in ipairs(call('ZRANGE', due, 0, -1)) do
  call('HDEL', DELIVERY .. number, 'tried_since')
  call('ZADD', due, now, number)
end
"""
"""Lifts whatever holds an endpoint back. If it was disabled, what waited is due at once, with its full patience."""

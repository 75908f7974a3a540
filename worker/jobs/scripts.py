"""The changes to a job, as Lua. All times come from Redis's clock, so the hosts' clocks need not agree.

A full Redis refuses a new job. One that a worker already holds may still end, and store its result.
"""

from worker.jobs import keys
from worker.jobs.record import FORMAT
from worker.lua import EVEN_IF_FULL, IS_FULL

_PRELUDE = f"""
local FORMAT = {FORMAT}
local JOB, REQUEST, MEANING = '{keys.JOB}', '{keys.REQUEST}', '{keys.MEANING}'
local QUEUED, RUNNING, WORKERS = '{keys.QUEUED}', '{keys.RUNNING}', '{keys.WORKERS}'
local TOTALS, MESSAGES, FINISHED = '{keys.TOTALS}', '{keys.MESSAGES}', '{keys.FINISHED}'
local KEPT = '{keys.KEPT}'
local clock = redis.call('TIME')
local now = clock[1] + clock[2] / 1e6

local function get(id, name) return redis.call('HGET', JOB .. id, name) end
local function set(id, ...) redis.call('HSET', JOB .. id, ...) end
local function record(id) return redis.call('HGETALL', JOB .. id) end
local function holds(id, holder) return get(id, 'status') == 'running' and get(id, 'holder') == holder end

local function list(id)
    local kept, seconds = KEPT .. get(id, 'kind'), tonumber(get(id, 'retention'))
    redis.call('ZREMRANGEBYSCORE', kept, '-inf', now)
    redis.call('ZADD', kept, now + seconds, id)
    if redis.call('TTL', kept) < seconds then redis.call('EXPIRE', kept, seconds) end
end

local function keep(id)
    local seconds = get(id, 'retention')
    for _, key in ipairs({{JOB .. id, REQUEST .. id, MEANING .. get(id, 'meaning')}}) do
        redis.call('EXPIRE', key, seconds)
    end
    list(id)
end

local function finish(id, status, ...)
    {EVEN_IF_FULL}
    redis.call('ZREM', QUEUED, id)
    redis.call('ZREM', RUNNING, id)
    if status ~= 'succeeded' then redis.call('DEL', MEANING .. get(id, 'meaning')) end
    if redis.call('LLEN', REQUEST .. id) > 1 then redis.call('UNLINK', REQUEST .. id) end
    set(id, 'status', status, 'finished_at', now, ...)
    keep(id)
    local kind = get(id, 'kind')
    redis.call('HINCRBY', TOTALS, status .. ' ' .. kind, 1)
    -- Not HINCRBYFLOAT, which Redis 8 logs as a command that Redis 7 does not know.
    local seconds = (redis.call('HGET', TOTALS, 'seconds ' .. kind) or 0) + (now - (get(id, 'started_at') or now))
    redis.call('HSET', TOTALS, 'seconds ' .. kind, seconds)
    redis.pcall('PUBLISH', FINISHED, id)  -- An ACL may forbid it. Waiters also poll.
end

local function requeue(id)
    redis.call('ZREM', RUNNING, id)
    redis.call('ZADD', QUEUED, now, id)
    redis.call('HDEL', JOB .. id, 'started_at', 'holder', 'message')
    set(id, 'status', 'queued', 'progress', 0)
end

-- For a job whose worker died. True if it is queued again.
local function recover(id, attempts, problem)
    if tonumber(get(id, 'attempts')) >= tonumber(attempts) then
        finish(id, 'failed', 'error', problem)
        return false
    end
    requeue(id)
    redis.call('HINCRBY', TOTALS, 'recovered ' .. get(id, 'kind'), 1)
    return true
end
"""


def _script(body: str) -> bytes:
    return (_PRELUDE + body).encode()


UPLOAD = _script("""
local id, piece, seconds = unpack(ARGV)
redis.call('RPUSH', REQUEST .. id, piece)
redis.call('EXPIRE', REQUEST .. id, seconds)
""")

_KNOWN = """
local function known(meaning, retention)
    local id = redis.call('GET', MEANING .. meaning)
    if not (id and get(id, 'status')) then return false end
    -- A result in use stays cached. Most hits skip the write, and so the wait for the disk.
    if get(id, 'status') == 'succeeded' and redis.call('TTL', JOB .. id) < retention / 2 then keep(id) end
    return record(id)
end
"""

FIND = _script(f"{_KNOWN} return known(unpack(ARGV))")

SUBMIT = _script(f"""{_KNOWN}
local id, kind, meaning, last_piece, queue_limit, retention, request_id = unpack(ARGV)
local found = known(meaning, retention)
if found then
    redis.call('UNLINK', REQUEST .. id)
    return found
end
if redis.call('ZCARD', QUEUED) >= tonumber(queue_limit) then
    redis.call('UNLINK', REQUEST .. id)
    return false
end
redis.call('RPUSH', REQUEST .. id, last_piece)
redis.call('PERSIST', REQUEST .. id)
redis.call('SET', MEANING .. meaning, id)
redis.call('ZADD', QUEUED, now, id)
set(id, 'format', FORMAT, 'id', id, 'kind', kind, 'status', 'queued', 'progress', 0, 'attempts', 0,
    'created_at', now, 'meaning', meaning, 'retention', retention, 'request_id', request_id)
list(id)
return record(id)
""")

READ = _script("return record(ARGV[1])")

NAME_SOURCES = _script("if get(ARGV[1], 'status') then set(ARGV[1], 'sources', ARGV[2]) end")

# Only so many of each kind are looked at, so that a page of them never holds Redis up.
LIST = _script("""
local first, count, opening, most = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local found, records = {}, {}
for at = 5, #ARGV do
    for _, id in ipairs(redis.call('ZREVRANGE', KEPT .. ARGV[at], 0, most - 1)) do
        local created = get(id, 'created_at')
        if created then table.insert(found, {tonumber(created), id}) end
    end
end
table.sort(found, function(one, other) return one[1] > other[1] end)
for at = first + 1, math.min(first + count, #found) do
    local fields = record(found[at][2])
    for name = 1, #fields, 2 do
        if fields[name] == 'result' then fields[name + 1] = string.sub(fields[name + 1], 1, opening) end
    end
    table.insert(records, fields)
end
return {#found, records}
""")

CANCEL = _script("""
local id = ARGV[1]
local status = get(id, 'status')
if status == 'queued' or status == 'running' then finish(id, 'cancelled') end
return record(id)
""")

CENSUS = _script("""
return {redis.call('ZCOUNT', WORKERS, now, '+inf'), redis.call('ZCARD', QUEUED), redis.call('ZCARD', RUNNING),
    redis.call('HGETALL', TOTALS)}
""")

CLAIM = _script("""
local id, holder, message, lease = unpack(ARGV)
if get(id, 'status') ~= 'queued' or tonumber(get(id, 'format')) > FORMAT then return false end
redis.call('ZREM', QUEUED, id)
redis.call('ZADD', RUNNING, now + lease, id)
set(id, 'status', 'running', 'started_at', now, 'holder', holder, 'message', message)
return {get(id, 'kind'), redis.call('HINCRBY', JOB .. id, 'attempts', 1), get(id, 'request_id'),
    redis.call('LLEN', REQUEST .. id), redis.call('LINDEX', REQUEST .. id, 0)}
""")

RENEW = _script(f"""
local id, holder, progress, lease = unpack(ARGV)
if not holds(id, holder) then return 0 end
{EVEN_IF_FULL}
redis.call('ZADD', RUNNING, now + lease, id)
set(id, 'progress', progress)
return 1
""")

FINISH = _script("""
local id, holder, status, document = unpack(ARGV)
-- The answer to an earlier try may have been lost.
if not holds(id, holder) then return get(id, 'status') == status and get(id, 'holder') == holder end
if status == 'succeeded' then
    finish(id, status, 'result', document, 'progress', 1)
else
    finish(id, status, 'error', document)
end
return 1
""")

RECOVER = _script("""
local id, message, attempts, problem = unpack(ARGV)
return get(id, 'status') == 'running' and get(id, 'message') == message and recover(id, attempts, problem)
""")

RECOVER_EXPIRED = _script("""
local attempts, problem = unpack(ARGV)
local again = {}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', RUNNING, '-inf', now)) do
    if not get(id, 'status') then
        redis.call('ZREM', RUNNING, id)
    elseif recover(id, attempts, problem) then
        table.insert(again, id)
    end
end
return again
""")

# Messages leave the broker in order. So if more jobs are queued than messages wait, the oldest have lost theirs.
# A full Redis would refuse their messages, so they wait for room.
FIND_STRANDED = _script(f"""{IS_FULL}
local patience = ARGV[1]
local missing = redis.call('ZCARD', QUEUED) - redis.call('LLEN', MESSAGES)
local stranded = {{}}
if missing <= 0 or is_full() then return stranded end
for _, id in ipairs(redis.call('ZRANGEBYSCORE', QUEUED, '-inf', now - patience, 'LIMIT', 0, missing)) do
    if get(id, 'status') then
        redis.call('ZADD', QUEUED, now, id)
        table.insert(stranded, id)
    else
        redis.call('ZREM', QUEUED, id)
    end
end
return stranded
""")

REPORT_IN = _script("""
local worker, seconds = unpack(ARGV)
redis.call('ZREMRANGEBYSCORE', WORKERS, '-inf', now)
redis.call('ZADD', WORKERS, now + seconds, worker)
""")

HAND_BACK = _script("""
local worker = ARGV[1]
redis.call('ZREM', WORKERS, worker)
local returned = {}
for _, id in ipairs(redis.call('ZRANGE', RUNNING, 0, -1)) do
    if string.sub(get(id, 'holder') or '', 1, #worker + 1) == worker .. ' ' then
        requeue(id)
        redis.call('HINCRBY', JOB .. id, 'attempts', -1)
        table.insert(returned, id)
    end
end
return returned
""")

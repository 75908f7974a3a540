"""The Lua that makes each read consistent, and each change atomic.

Each script takes one JSON argument and answers with one JSON text, since the client parses a long reply far faster than
many short ones. Stored values are JSON already and are spliced in as they are, so no number passes through Lua.
"""

from service.fleet.storage import keys
from worker.lua import EVEN_IF_FULL, IS_FULL

_PRELUDE = f"""
local ASSET, SYSTEM, SYSTEMS, MEMBERS = '{keys.ASSET}', '{keys.SYSTEM}', '{keys.SYSTEMS}', '{keys.MEMBERS}'
local READINGS, EVENTS, CHECKPOINTS = '{keys.READINGS}', '{keys.EVENTS}', '{keys.CHECKPOINTS}'
local ASSET_FEED, FEED, REVIEWS = '{keys.ASSET_FEED}', '{keys.FEED}', '{keys.REVIEWS}'
local call, quote = redis.call, cjson.encode
local function array(items) return '[' .. table.concat(items, ',') .. ']' end
local function texts(items) return #items > 0 and quote(items) or '[]' end
local revisions = {{}}
local function revision(system)
  revisions[system] = revisions[system] or call('HGET', SYSTEM .. system, 'revision') or ''
  return revisions[system]
end
local function announce(id, entry)
  local sequence = call('RPUSH', FEED, entry)
  call('ZADD', ASSET_FEED .. id, sequence, sequence)
end
local asked, answers = cjson.decode(ARGV[1]), {{}}
"""


def _script(body: str) -> str:
    return _PRELUDE + body


LOAD = _script("""
for n, id in ipairs(asked) do
  local version, system, setup, record = unpack(call('HMGET', ASSET .. id, 'version', 'system', 'setup', 'record'))
  answers[n] = version and array({quote(version), quote(revision(system)), setup, record}) or 'null'
end
return array(answers)
""")
"""For each id: [version, its system's present revision, setup, record], or null."""

LOAD_PAST = _script("""
for n, question in ipairs(asked) do
  local id, instant = unpack(question)
  local version, floor = unpack(call('HMGET', ASSET .. id, 'version', 'floor'))
  local found = call('ZREVRANGEBYSCORE', CHECKPOINTS .. id, instant, '-inf', 'WITHSCORES', 'LIMIT', 0, 1)
  local earlier = 'null'
  if not found[1] and floor then
    found = call('ZRANGE', CHECKPOINTS .. id, 0, 0, 'WITHSCORES')
    earlier = array(call('ZRANGEBYSCORE', EVENTS .. id, '-inf', '(' .. found[2]))
  end
  local start = found[2] or '-inf'
  answers[n] = array({
    quote(version), found[1] or 'null', earlier,
    array(call('ZRANGEBYSCORE', READINGS .. id, start, '+inf')),
    array(call('ZRANGEBYSCORE', EVENTS .. id, start, '+inf')),
  })
end
return array(answers)
""")
"""For each [id, instant]: [version, the last checkpoint up to the instant or else the floor, the events before the
floor if the instant is too, the readings from the checkpoint on, the events from it on]."""

LOAD_WHOLE = _script(f"""
local function load(asked, answers) {LOAD.removeprefix(_PRELUDE)} end
local function load_past(asked, answers) {LOAD_PAST.removeprefix(_PRELUDE)} end
return array({{load({{asked[1][1]}}, {{}}):sub(2, -2), load_past(asked, {{}})}})
""")
"""For one [id, instant]: [its answer from `LOAD`, the answers of `LOAD_PAST`], with no write between the two."""

COMMIT = _script(f"""{IS_FULL}
local full
local function has_room(upkeep)
  if full == nil then
    full = is_full()
    if full then {EVEN_IF_FULL} end
  end
  return upkeep or not full
end
local function forget(id, keep)
  if call('ZCARD', CHECKPOINTS .. id) < keep then return end
  call('ZREMRANGEBYRANK', CHECKPOINTS .. id, 0, -keep - 1)
  local floor = call('ZRANGE', CHECKPOINTS .. id, 0, 0, 'WITHSCORES')[2]
  call('ZREMRANGEBYSCORE', READINGS .. id, '-inf', '(' .. floor)
  call('HSET', ASSET .. id, 'floor', floor)
end
for n, write in ipairs(asked) do
  local id, version, system, expected, commands, feed_entries, keep, upkeep = unpack(write)
  local current = (call('HGET', ASSET .. id, 'version') or '') == version
    and (system == '' or revision(system) == expected)
  answers[n] = current and 'true' or 'false'
  if current and #commands > 0 and not has_room(upkeep) then
    answers[n] = 'null'
  elseif current then
    for i = 1, #commands do call(unpack(commands[i])) end
    for i = 1, #feed_entries do announce(id, feed_entries[i]) end
    if keep > 0 then forget(id, keep) end
  end
end
return array(answers)
""")
"""For each `Write`: whether the asset and its system were as expected, and so whether the write was made.

Null if Redis has no room for it. That fails no other, since reads and deletions share the call.
"""

CHANGE_SYSTEM = _script(f"""
local id, expected, new, document, only_if_unused, last, entries, keep = unpack(asked)
local log = '{keys.REVISIONS}' .. id
if last ~= cjson.null and call('LINDEX', log, -1) ~= last then return 'null' end
if revision(id) ~= expected then return 'null' end
local members = call('SCARD', MEMBERS .. id)
if only_if_unused and members > 0 then return array({{'false', members}}) end
if document == cjson.null then
  call('DEL', SYSTEM .. id, log)
  call('ZREM', SYSTEMS, id)
elseif new ~= expected then
  call('HSET', SYSTEM .. id, 'revision', new, 'document', document)
  call('ZADD', SYSTEMS, 0, id)
  for _, entry in ipairs(entries) do call('RPUSH', log, entry) end
  call('LTRIM', log, -keep, -1)
  if members > 0 then call('ZUNIONSTORE', REVIEWS, 2, REVIEWS, MEMBERS .. id, 'WEIGHTS', 1, 0, 'AGGREGATE', 'MIN') end
end
return array({{'true', members}})
""")
"""Stores or deletes a system, logs its revision, and marks its assets for review. Answers [whether it did, the number
of its assets], or null if the system, or the last entry of its log, was not as expected."""

_AFTER = """
-- The rank after a page's last asset. If that has moved since, it is the first of its old score, so none is skipped.
local function after(key, score, id)
  local unmoved = tonumber(call('ZSCORE', key, id)) == tonumber(score)
  return unmoved and call('ZRANK', key, id) + 1 or call('ZCOUNT', key, '-inf', '(' .. score)
end
"""

RANKED_PAGE = _script(f"""{_AFTER}
local key, offset, limit, score, id = unpack(asked)
if id then offset = after(key, score, id) end
local page = call('ZRANGE', key, offset, offset + limit - 1, 'WITHSCORES')
return array({{offset, call('ZCARD', key), texts(page)}})
""")
"""[offset, total, ids and scores in turn]. A page starts at an offset, or after the last score and id of another."""

CANDIDATES = _script(f"""{_AFTER}
local key, within, sets, score, id = unpack(asked)
local ids, start = nil, id and after(key, score, id) or 0
if #within > 0 then
  local command = {{'ZINTER', #within + 1, key, unpack(within)}}
  table.insert(command, 'WEIGHTS')
  for n = 0, #within do table.insert(command, n == 0 and 1 or 0) end
  ids = call(unpack(command))
  local low, high = 0, #ids
  while low < high do
    local middle = math.floor((low + high) / 2)
    if call('ZRANK', key, ids[middle + 1]) < start then low = middle + 1 else high = middle end
  end
  start = low
end
answers = {{start, texts(ids or call('ZRANGE', key, 0, -1))}}
for _, set in ipairs(sets) do answers[#answers + 1] = texts(call('SMEMBERS', set)) end
return array(answers)
""")
"""What a filtered list is made of: [the place after a score and id, a ranking's ids, each of the `sets`' members].

The ranking is first cut down to those that are `within` some other sets.
"""

RANKED_AMONG = _script("""
local rankings, sets = unpack(asked)
for _, key in ipairs(rankings) do
  local ranking = call('ZRANGE', key, 0, -1, 'WITHSCORES')
  for n = 1, #ranking, 2 do
    local passes = true
    for _, set in ipairs(sets) do passes = passes and call('SISMEMBER', set, ranking[n]) == 1 end
    if passes then
      table.insert(answers, ranking[n])
      table.insert(answers, ranking[n + 1])
    end
  end
end
return texts(answers)
""")
"""Ids and scores in turn: the assets of some rankings that are in every one of some sets."""

SCAN_CAPTIONS = _script(f"""
local cursor, pattern, separator = unpack(asked)
local step = call('SSCAN', '{keys.CAPTIONS}', cursor, 'MATCH', pattern, 'COUNT', 5000)
for n, caption in ipairs(step[2]) do answers[n] = caption:sub(1, caption:find(separator, 1, true) - 1) end
return array({{quote(step[1]), texts(answers)}})
""")
"""One step of a search: [the next cursor, the ids of the assets whose caption matches]."""

FEED_ENTRIES = _script("""
for n, sequence in ipairs(asked) do answers[n] = call('LINDEX', FEED, sequence - 1) end
return array(answers)
""")
"""The feed's entries with these sequence numbers."""

EXTEND_FEED = _script("""
for _, entry in ipairs(asked) do announce(cjson.decode(entry).asset, entry) end
return 'null'
""")
"""Appends entries from an export."""

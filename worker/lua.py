"""Lua that the stores share, for a Redis that is full.

A full Redis refuses a script at its first write if that could take memory. Once a script has written, it may do
anything, so none stops half-way. Redis 7.0 also refuses every command between MULTI and EXEC, even a read.
"""

from typing import Any

from pydantic_core import to_json
from redis.asyncio import Redis

_NO_KEY = "opportune:nothing"

EVEN_IF_FULL = f"redis.call('DEL', '{_NO_KEY}')"
"""A write that changes nothing, after which a full Redis lets the script go on.

It is for upkeep: work whose size is bounded by what is already stored, and which a plant cannot do without.
"""

IS_FULL = f"""
local function is_full()
  local reply = redis.pcall('SET', '{_NO_KEY}', '', 'XX')
  if reply and reply.err and not reply.err:find('OOM', 1, true) then error(reply) end
  return reply and reply.err ~= nil
end
"""
"""Defines `is_full()`, which changes nothing. It tells only before the script's first write."""

_TOGETHER = """
local answers = {}
for n, command in ipairs(cjson.decode(ARGV[1])) do answers[n] = redis.call(unpack(command)) end
return answers
"""


async def together(redis: Redis, *commands: tuple[str | int, ...], upkeep: bool = False) -> list[Any]:
    """The raw replies to commands that run in one step. Unlike a transaction, this reads from a full Redis."""
    script = redis.register_script(EVEN_IF_FULL + _TOGETHER if upkeep else _TOGETHER)
    replies: list[Any] = await script(args=[to_json([list(map(str, command)) for command in commands])])
    return replies

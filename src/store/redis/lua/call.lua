-- One call carries the work of many requests. The script decides and writes. It answers with the
-- counters as it found them, and the client works out waits and what remains.
--
-- KEYS: the counters, the block-list keys, and perhaps a key that remembers this call.
-- ARGV[1]: a MessagePack array of numbers, which call.rs writes.
--
-- Numbers are doubles. All stay below 2^53, and none becomes text through `..` or `tostring`.
--
-- A full server or a replica refuses a script's first write or none, so a call is never half done.

local call, pack, unpack_bytes = redis.call, struct.pack, struct.unpack
local ceil, floor, max, min = math.ceil, math.floor, math.max, math.min
local KEYS = KEYS

local FIXED, WINDOW, LOG, TTL, BUCKET, CALENDAR = 1, 2, 3, 4, 5, 6
local TAGS = { 'rp1F', 'rp1W', 'rp1L', 'rp1T', 'rp1B', 'rp1C' }
local DAY, LAST_TIME = 86400000, 2 ^ 44 - 1
-- In an answer, a counter that is as new.
local NOTHING = '-'

local words = cmsgpack.unpack(ARGV[1])
local counter_keys, block_keys, remember_for = words[1], words[2], words[3]
local is_alone, on_callers_clock = words[4] == 1, words[5] == 1

if remember_for > 0 then
  local answer = call('GET', KEYS[#KEYS])
  if answer then return answer end
end

local clock = call('TIME')
local micros = clock[1] * 1000000 + clock[2]
local now = floor(micros / 1000)

-- Lua's stack holds only so many arguments.
local MOST_ARGUMENTS = 4000

-- By a key's number in KEYS: its string as the call has left it so far, or false.
local values = {}
for first = 1, counter_keys, MOST_ARGUMENTS do
  local found = call('MGET', unpack(KEYS, first, min(first + MOST_ARGUMENTS - 1, counter_keys)))
  if first == 1 then
    values = found
  else
    for index = 1, #found do values[first + index - 1] = found[index] end
  end
end

-- What is written at the end: a new TTL, 0 to delete the key, or SAME_TTL.
local writes, SAME_TTL = {}, true
-- Keys that were read as a string and held none. MGET does not say whether they hold something else.
local unseen = {}
-- The TTLs that keys ought to have. Only a call that is alone has the time to check them.
local due = {}
local has_written, damaged, first_damaged = false, 0, 0

local function report_damage(slot)
  damaged = damaged + 1
  if first_damaged == 0 then first_damaged = slot end
end

local function discard(slot)
  values[slot], unseen[slot], writes[slot] = false, nil, 0
end

local ttl_texts = {}
local function ttl_text(life)
  local text = ttl_texts[life]
  if not text then
    -- The caller's clock may stand still while the server's runs.
    text = string.format('%d', on_callers_clock and life + DAY or life)
    ttl_texts[life] = text
  end
  return text
end

local function end_of_block(limit, time)
  return min(max(now, time) + limit.block_for, LAST_TIME)
end

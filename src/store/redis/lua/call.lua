-- One call carries the work of many requests. The script decides and writes. It answers with the
-- counters as it found them, and the client works out waits and what remains.
--
-- KEYS: the counters, the block-list keys, and perhaps a key that remembers this call.
-- ARGV: two lists of numbers, which call.rs writes: the settings, limits and shapes, then the steps.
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

local function numbers(text)
  return string.byte(text) == 0xdd and cmsgpack.unpack(text) or { string.byte(text, 1, -1) }
end

local words = numbers(ARGV[1])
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

-- By a key's number in KEYS: its string, or false, in Redis and as the call has left it so far.
-- Strings are written at the end. One without a new life keeps its TTL, which halves the cost.
local stored, values, lives = {}, {}, {}
if counter_keys > MOST_ARGUMENTS then
  for slot = 1, counter_keys do
    stored[slot] = call('MGET', KEYS[slot])[1]
    values[slot] = stored[slot]
  end
elseif counter_keys > 0 then
  stored = call('MGET', unpack(KEYS, 1, counter_keys))
  -- A table that is made at its full size never has to grow.
  values, lives = { unpack(stored) }, { unpack(lives, 1, counter_keys) }
end

local deleted = {}
-- Keys that were read as a string and held none. MGET does not say whether they hold something else.
local unseen = {}
-- The lives that keys ought to have. Only a call that is alone has the time to check them.
local due = {}
local has_written, damaged, first_damaged = false, 0, 0

local function report_damage(slot)
  damaged = damaged + 1
  if first_damaged == 0 then first_damaged = slot end
end

local function discard(slot)
  values[slot], deleted[slot] = false, true
end

local function milliseconds(life)
  -- The caller's clock may stand still while the server's runs.
  return string.format('%d', on_callers_clock and life + DAY or life)
end

local function end_of_block(limit, time)
  return min(max(now, time) + limit.block_for, LAST_TIME)
end

-- The distinct quotas of the call, each with a cost. `at` is the next word to read.
local limits, has_logs, at = {}, false, 8
for number = 1, words[6] do
  local algorithm, window, count, burst, cost, block_for, shadow = unpack(words, at, at + 6)
  local span = window * 1000
  local unit = (algorithm == BUCKET or algorithm == WINDOW) and span or 1
  limits[number] = {
    algorithm = algorithm, tag = TAGS[algorithm], window = window, span = span, count = count, cost = cost,
    block_for = block_for, shadow = shadow == 1,
    -- The most that may be used for the cost to fit. Below 0, it never does.
    room = count > 0 and (burst - cost) * unit or -1,
    units = algorithm == BUCKET and cost * span or cost,
  }
  has_logs, at = has_logs or algorithm == LOG, at + 7
end

-- The distinct kinds of request: each is a list of limits.
local shapes = {}
for number = 1, words[7] do
  local vetoed, blocks, charges = words[at] == 1, words[at + 1], words[at + 2]
  local shape = { vetoed = vetoed, blocks = blocks, is_plain = not vetoed and not is_alone }
  for index = 1, charges do
    local limit = limits[words[at + 2 + index]]
    shape[index] = limit
    if limit.algorithm == LOG or limit.cost == 0 or limit.room < 0 then shape.is_plain = false end
  end
  shapes[number], at = shape, at + 3 + charges
end


-- Every algorithm but the sliding log keeps one string: the tag, the window, the count, the end of
-- the block, a time, the units, and the units of the previous window.
local TALLY, TALLY_BYTES = '>c4III6I6I7I', 35
-- The same, with the first four fields as one.
local HEAD, HEADED = '>c4III6', '>c18I6I7I'
-- The time of a counter that holds only a block.
local NO_TIME = 2 ^ 48 - 1
local MOST_UNITS = { rp1F = 1e9, rp1W = 1e9, rp1T = 1e9, rp1B = 2 ^ 53 - 1, rp1C = 1e9 }

-- The span until the count is as new. A bucket goes by the count that it was written under.
local function count_life(limit, count, time, units)
  local algorithm, span = limit.algorithm, limit.span
  if time == NO_TIME then return 0 end
  if algorithm == FIXED or algorithm == TTL then return time - now + span end
  if algorithm == BUCKET then return time - now + ceil(units / (count > 0 and count or 1)) end
  if algorithm == WINDOW then return time - time % span - now + (units > 0 and 2 * span or span) end
  return select(2, period(limit.window, time)) - now
end

-- The counter's life, its count's life and its fields; or nothing, if it is as new for `limit`.
local function load_tally(slot, limit)
  local value = values[slot]
  if not value then
    unseen[slot] = true
    return
  end
  if #value == TALLY_BYTES then
    local tag, window, count, blocked, time, units, previous = unpack_bytes(TALLY, value)
    if units <= (MOST_UNITS[tag] or -1) and previous <= 1e9 and blocked <= LAST_TIME
      and (time <= LAST_TIME or time == NO_TIME) then
      if tag ~= limit.tag or window ~= limit.window then return end
      local counts_for = count_life(limit, count, time, units)
      local life = blocked - now > counts_for and blocked - now or counts_for
      if is_alone then due[slot] = life + (limit.algorithm == BUCKET and 999 or 0) end
      if life <= 0 then return end
      return life, counts_for, count, blocked, time, units, previous
    end
  end
  report_damage(slot)
  discard(slot)
end

-- Each charge moves a bucket's end. Its key lasts until a whole second, so that the TTL moves less often.
local function key_life(limit, life)
  return limit.algorithm == BUCKET and life + -(life + now % 1000) % 1000 or life
end

local function save_tally(slot, limit, count, blocked, time, units, previous)
  local life = max(count_life(limit, count, time, units), blocked - now)
  if life <= 0 then return discard(slot) end
  values[slot] = pack(TALLY, limit.tag, limit.window, count, blocked, time, units, previous)
  lives[slot] = key_life(limit, life)
end

-- Gives `limit` what it needs to charge a counter at the present time:
--   head:          how a value starts that was written under its quota and has no block
--   fresh, life:   the value after a first charge, or false if none fits, and its life
--   charge:        from a value's other fields to the charged value, its life if the TTL must move,
--                  and for a bucket its life in any case; or to nothing, if there is no room
local function prepare_tally(limit)
  local algorithm, span, count, room, cost, now = limit.algorithm, limit.span, limit.count, limit.room, limit.units, now
  local head = pack(HEAD, limit.tag, limit.window, count, 0)
  local fresh = room >= 0 and pack(HEADED, head, now, cost, 0)
  local life = fresh and key_life(limit, count_life(limit, count, now, cost))
  limit.head, limit.fresh, limit.life = head, fresh, life

  if algorithm == BUCKET then
    local past_second = now % 1000
    function limit.charge(time, units)
      local old_life = time - now + units / count
      if old_life <= 0 then return fresh, old_life <= life - 1000 and life, life end
      if time < now then time, units = now, units - (now - time) * count end
      if units > room then return end
      units = units + cost
      local new_life = time - now + ceil(units / count)
      new_life = new_life + -(new_life + past_second) % 1000
      return pack(HEADED, head, time, units, 0), old_life <= new_life - 1000 and new_life, new_life
    end
  elseif algorithm == WINDOW then
    local start = now - now % span
    function limit.charge(time, units, previous)
      if time < start - span then return fresh, life end
      if time < start then previous, units = units, 0 end
      if time < now then time = now end
      local left = span - time % span
      if previous * left + units * span > room or previous > 1e9 then return end
      return pack(HEADED, head, time, units + cost, previous), units == 0 and time - now + left + span
    end
  elseif algorithm == TTL then
    function limit.charge(time, units)
      if time <= now - span then return fresh, life end
      if time < now then time = now end
      if units <= room then return pack(HEADED, head, time, units + cost, 0), time - now + span end
    end
  else
    local earliest = algorithm == FIXED and now - span + 1 or period(limit.window, now)
    function limit.charge(time, units)
      if time < earliest then return fresh, life end
      if units <= room then return pack(HEADED, head, time, units + cost, 0) end
    end
  end
end

-- The counter for the answer and, if it has room, its value and its life once charged.
local function weigh_tally(slot, limit)
  local life, counts_for, _, blocked, time, units, previous = load_tally(slot, limit)
  if not life then return NOTHING, limit.fresh, limit.life end
  if blocked > now or not limit.fresh then return values[slot] end
  local charged, moved_life, bucket_life = limit.charge(time, units, previous)
  return values[slot], charged, moved_life or bucket_life or counts_for
end

local function block_tally(slot, limit)
  local life, _, count, blocked, time, units, previous = load_tally(slot, limit)
  if not life then
    count, time, units, previous = limit.count, NO_TIME, 0, 0
  elseif blocked > now then
    return
  end
  save_tally(slot, limit, count, end_of_block(limit, time == NO_TIME and 0 or time), time, units, previous)
end

-- Gives back what is still counted of the charge that was made at `at`, or else the newest units.
-- With `time_before`, also puts back the time that the charge moved, if nothing came after it.
local function refund_tally(slot, limit, at, units_before, time_before)
  local life, _, count, blocked, time, units, previous = load_tally(slot, limit)
  if not life or time == NO_TIME then return end
  local algorithm, span, cost = limit.algorithm, limit.span, limit.cost
  local elapsed = at and max(max(now, time) - at, 0)

  if algorithm == WINDOW then
    local windows_ago = at and floor(time / span) - floor(at / span)
    if not at then
      previous = max(previous - max(cost - units, 0), 0)
    elseif windows_ago == 1 then
      previous = max(previous - cost, 0)
    end
    if not at or windows_ago == 0 then units = max(units - cost, 0) end
  elseif algorithm == BUCKET then
    local refilled = at and max(elapsed * limit.count - units_before, 0) or 0
    units = max(units - max(cost * span - refilled, 0), 0)
  else
    if not at or at == time and algorithm ~= TTL or algorithm == TTL and elapsed < span then
      units = max(units - cost, 0)
    end
    if time_before and time == at and units == units_before then
      time = time_before > 0 and min(time_before - 1, at) or NO_TIME
    end
  end
  save_tally(slot, limit, count, blocked, time, units, previous)
end


-- Every algorithm but the sliding log keeps one string: the tag, the window, the count, the end of
-- the block, a time, the units, and the units of the previous window.
local TALLY, TALLY_BYTES = '>c4III6I6I7I', 35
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
  return period_end(limit.window, time) - now
end

-- The counter's life, its count's life and its fields; or nothing, if it is as new for `limit`.
local function load_tally(slot, limit)
  local value = values[slot]
  if not value then
    if not writes[slot] then unseen[slot] = true end
    return
  end
  if #value == TALLY_BYTES then
    local tag, window, count, blocked, time, units, previous = unpack_bytes(TALLY, value)
    if units <= (MOST_UNITS[tag] or -1) and previous <= 1e9 and blocked <= LAST_TIME
      and (time <= LAST_TIME or time == NO_TIME) then
      if tag ~= limit.tag or window ~= limit.window then return end
      local counts_for = count_life(limit, count, time, units)
      local life = blocked - now > counts_for and blocked - now or counts_for
      if is_alone then due[slot] = life end
      if life <= 0 then return end
      return life, counts_for, count, blocked, time, units, previous
    end
  end
  report_damage(slot)
  discard(slot)
end

local function save_tally(slot, limit, count, blocked, time, units, previous)
  local life = max(count_life(limit, count, time, units), blocked - now)
  if life <= 0 then return discard(slot) end
  values[slot], writes[slot] = pack(TALLY, limit.tag, limit.window, count, blocked, time, units, previous), life
end

-- The counter for the answer and, if it has room, its value and its write once charged.
local function weigh_tally(slot, limit)
  local life, counts_for, _, blocked, time, units, previous = load_tally(slot, limit)
  local found = life and values[slot] or NOTHING
  local algorithm, span, room = limit.algorithm, limit.span, limit.room
  if room < 0 or life and blocked > now then return found end

  if not life or counts_for <= 0 then
    time, units, previous = now, 0, 0
  elseif now > time then
    if algorithm == BUCKET then
      units = units - (now - time) * limit.count
      time, units = now, units > 0 and units or 0
    elseif algorithm == WINDOW then
      if now - now % span > time then previous, units = units, 0 end
      time = now
    elseif algorithm == TTL then
      time = now
    end
  end

  local used = algorithm == WINDOW and previous * (span - time % span) + units * span or units
  if used > room then return found end
  units = units + limit.units
  local next_life = count_life(limit, limit.count, time, units)
  -- Setting a TTL costs as much as the rest of the write.
  local write = next_life == life and not is_alone and (writes[slot] or SAME_TTL) or next_life
  return found, pack(TALLY, limit.tag, limit.window, limit.count, 0, time, units, previous), write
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


-- A greater number starts a request, whose shape is that much greater.
local REFUND_NEWEST, REFUND, UNDO, BLOCK_IF_FULL, RESET, LIST, SET_CLOCK = 1, 2, 3, 4, 5, 6, 7

local function set_clock(time)
  now = time
  for _, limit in ipairs(limits) do
    if limit.algorithm ~= LOG then prepare_tally(limit) end
  end
end

local steps = numbers(ARGV[2])
-- The first part is filled in last. There are about as many others as steps, which only make the room.
local answer, parts = { '', unpack(steps, 1, min(#steps, MOST_ARGUMENTS)) }, 1

-- Decides any request. Its keys follow `first` in the steps.
local function decide(shape, first)
  for index = 1, may_be_blocked and shape.blocks or 0 do
    if is_listed(steps[first + #shape + index]) then
      parts = parts + 1
      answer[parts] = pack('>c1I', 'B', index - 1)
      return
    end
  end

  local admitted, verdict, logs, charged, new_lives = not shape.vetoed, parts + 1, {}, {}, {}
  answer[verdict], parts = 'A', verdict + #shape
  for index, limit in ipairs(shape) do
    local slot = steps[first + index]
    if limit.algorithm == LOG then
      local log = open_log(slot, limit)
      answer[verdict + index], charged[index], logs[index] = log.found, log.fits, log
    else
      answer[verdict + index], charged[index], new_lives[index] = weigh_tally(slot, limit)
    end
    if not charged[index] and not limit.shadow then admitted = false end
  end
  if not admitted then answer[verdict] = 'R' end

  for index, limit in ipairs(shape) do
    local slot, log = steps[first + index], logs[index]
    if not charged[index] and limit.block_for > 0 then
      if log then block_log(slot, limit, log) else block_tally(slot, limit) end
    elseif charged[index] and admitted and limit.cost > 0 then
      if log then charge_log(slot, limit, log) else values[slot], lives[slot] = charged[index], new_lives[index] end
    end
  end
end

-- Makes a change, and answers with the counter as `reader` then finds it.
local function adjust(change, slot, limit, reader, charged_at, time_before, units_before)
  local is_log = limit.algorithm == LOG
  if change == RESET then
    discard(slot)
  elseif change == BLOCK_IF_FULL then
    if limit.block_for > 0 and is_log then
      local log = open_log(slot, limit)
      if not log.fits then block_log(slot, limit, log) end
    elseif limit.block_for > 0 and not select(2, weigh_tally(slot, limit)) then
      block_tally(slot, limit)
    end
  elseif is_log then
    refund_log(slot, limit, change ~= REFUND_NEWEST and charged_at)
  else
    refund_tally(slot, limit, change ~= REFUND_NEWEST and charged_at, units_before, change == UNDO and time_before)
  end
  parts = parts + 1
  answer[parts] = is_log and open_log(slot, reader).found or load_tally(slot, reader) and values[slot] or NOTHING
end

set_clock(now)
local at, last = 1, #steps
while at <= last do
  local step = steps[at]
  local shape = shapes[step - SET_CLOCK]
  if shape then
    -- Most requests are admitted, by counters that are new or were written under the same quota.
    -- They are charged here with as few instructions as can be, and any other is put back for `decide`.
    local charges, is_done = #shape, shape.is_plain and not (may_be_blocked and shape.blocks > 0)
    if is_done then
      local verdict = parts + 1
      answer[verdict] = 'A'
      for index = 1, charges do
        local slot, limit = steps[at + index], shape[index]
        local value, charged, life = values[slot], nil, nil
        if not value then
          value, charged, life = NOTHING, limit.fresh, limit.life
        elseif #value == TALLY_BYTES then
          local head, time, units, previous = unpack_bytes(HEADED, value)
          if head == limit.head and time <= LAST_TIME then charged, life = limit.charge(time, units, previous) end
        end
        if not charged then
          -- A life that has been lengthened may stay so.
          for earlier = 1, index - 1 do
            values[steps[at + earlier]] = answer[verdict + earlier] ~= NOTHING and answer[verdict + earlier]
          end
          is_done = false
          break
        end
        answer[verdict + index] = value
        values[slot] = charged
        if life then lives[slot] = life end
      end
    end
    if is_done then parts = parts + 1 + charges else decide(shape, at) end
    at = at + 1 + charges + shape.blocks
  elseif step == LIST then
    list(steps[at + 1], steps[at + 2])
    at = at + 3
  elseif step == SET_CLOCK then
    set_clock(steps[at + 1])
    at = at + 2
  else
    adjust(step, steps[at + 1], limits[steps[at + 2]], limits[steps[at + 3]], unpack(steps, at + 4, at + 6))
    at = at + 7
  end
end

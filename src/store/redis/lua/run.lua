
local DECIDE, REFUND_NEWEST, REFUND, UNDO, BLOCK_IF_FULL, RESET, LIST, SET_CLOCK = 1, 2, 3, 4, 5, 6, 7, 8

-- The distinct quotas of the call, each with a cost.
local limits, at = {}, 7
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
  at = at + 7
end

-- The first part is filled in last.
local answer, parts = { '' }, 1
-- For each limit of the request in hand: its log or its charged value, and that value's write.
local outcomes, outcome_writes = {}, {}

local function decide(first, charges, admitted)
  local verdict = parts + 1
  answer[verdict], parts = 'A', verdict + charges
  for index = 1, charges do
    local word = first + 2 * index - 2
    local slot, limit = words[word], limits[words[word + 1]]
    local fits
    if limit.algorithm == LOG then
      local log = open_log(slot, limit)
      answer[verdict + index], outcomes[index], fits = log.found, log, log.fits
    else
      answer[verdict + index], fits, outcome_writes[index] = weigh_tally(slot, limit)
      outcomes[index] = fits or false
    end
    if not fits and not limit.shadow then admitted = false end
  end
  if not admitted then answer[verdict] = 'R' end

  for index = 1, charges do
    local word = first + 2 * index - 2
    local slot, limit, outcome = words[word], limits[words[word + 1]], outcomes[index]
    if limit.algorithm == LOG then
      if not outcome.fits then
        if limit.block_for > 0 then block_log(slot, limit, outcome) end
      elseif admitted and limit.cost > 0 then
        charge_log(slot, limit, outcome)
      end
    elseif not outcome then
      if limit.block_for > 0 then block_tally(slot, limit) end
    elseif admitted and limit.cost > 0 then
      values[slot], writes[slot] = outcome, outcome_writes[index]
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

local last_word = #words
while at <= last_word do
  local step = words[at]
  if step == DECIDE then
    local blocks, charges, listed = words[at + 2], words[at + 3], nil
    for index = 1, may_be_blocked and blocks or 0 do
      if not listed and is_listed(words[at + 3 + index]) then listed = index end
    end
    if listed then
      parts = parts + 1
      answer[parts] = pack('>c1I', 'B', listed - 1)
    else
      decide(at + 4 + blocks, charges, words[at + 1] == 0)
    end
    at = at + 4 + blocks + 2 * charges
  elseif step == LIST then
    list(words[at + 1], words[at + 2])
    at = at + 3
  elseif step == SET_CLOCK then
    now = words[at + 1]
    at = at + 2
  else
    adjust(step, words[at + 1], limits[words[at + 2]], limits[words[at + 3]], unpack(words, at + 4, at + 6))
    at = at + 7
  end
end

-- Whether a key that holds no string holds something other than a log.
local function is_foreign(key)
  local first = redis.pcall('LINDEX', key, '0')
  if type(first) == 'table' then return string.find(first.err, 'WRONGTYPE', 1, true) ~= nil end
  return first and not read_header(first)
end

local deletes = {}
for slot = 1, counter_keys do
  local key, write = KEYS[slot], writes[slot]
  if write == SAME_TTL then
    call('SETRANGE', key, '0', values[slot])
  elseif write == 0 then
    deletes[#deletes + 1] = key
  elseif not write then
    if unseen[slot] and is_foreign(key) then
      report_damage(slot)
      deletes[#deletes + 1] = key
    elseif due[slot] and call('PTTL', key) == -1 then
      call('PEXPIRE', key, ttl_text(due[slot]))
    end
  elseif not unseen[slot] then
    call('SET', key, values[slot], 'PX', ttl_text(write))
  elseif not call('SET', key, values[slot], 'PX', ttl_text(write), 'NX') then
    if is_foreign(key) then report_damage(slot) end
    call('SET', key, values[slot], 'PX', ttl_text(write))
  end
end
-- A full server allows a delete, and after it any write, so these go last.
for _, key in ipairs(deletes) do call('DEL', key) end

answer[1] = pack('>I7II', micros, damaged, first_damaged)
answer = table.concat(answer)
if remember_for > 0 and (has_written or next(writes)) then call('SET', KEYS[#KEYS], answer, 'PX', remember_for) end
return answer

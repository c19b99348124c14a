
-- A sliding log is a list: a header (the tag, the window, the end of the block, the running total
-- before the first entry), then an entry (a time, the running total) for each millisecond with an
-- admission. Totals let a search stand in for a sum. It is written at once, not at the end.
local HEADER, HEADER_BYTES, ENTRY, ENTRY_BYTES = '>c4II6I7', 21, '>I6I7', 13
-- In an answer: the end of the block, the oldest time, the time and units that must pass before the
-- cost fits, the newest time and all units.
local SUMMARY = '>c1I6I6I6II6I'
local MOST_LOGGED, MOST_TOTAL = 10000, 2 ^ 52

local function read_header(header)
  if #header ~= HEADER_BYTES then return end
  local tag, window, blocked, dropped = unpack_bytes(HEADER, header)
  if tag == TAGS[LOG] and blocked <= LAST_TIME and dropped <= MOST_TOTAL then return window, blocked, dropped end
end

-- Lua makes each function anew at every call, so these are made only where they are needed.
local open_log, charge_log, block_log, refund_log
if has_logs then
  -- The time and running total of an entry. They count from 1.
  local function entry(log, index)
    if index == 0 then return 0, log.dropped end
    local item = log.items[index + 1] or call('LINDEX', log.key, index)
    log.items[index + 1] = item
    if item and #item == ENTRY_BYTES then
      local time, total = unpack_bytes(ENTRY, item)
      if time <= LAST_TIME and total > log.dropped and total <= log.dropped + MOST_LOGGED then return time, total end
    end
    log.is_damaged = true
    return 0, log.dropped
  end

  -- The first entry from `low` on that has reached both `time` and `total`, or one past the last.
  -- It is usually near, so the steps start small.
  local function search(log, low, time, total)
    local high, step = log.size + 1, 1
    while low < high do
      local probe = min(low + step - 1, floor((low + high) / 2))
      local its_time, its_total = entry(log, probe)
      if its_time >= time and its_total >= total then high = probe else low = probe + 1 end
      step = step * 2
    end
    return low
  end

  -- Works out what `limit` needs to know of a log whose header has been read.
  local function survey(log, limit)
    log.last, log.total = entry(log, log.size)
    log.life = max(log.size > 0 and log.last - now + limit.span or 0, log.blocked - now)
    if log.life <= 0 then return end
    log.stale = search(log, 1, max(now, log.last) - limit.span + 1, 0) - 1
    local _, base = entry(log, log.stale)
    local used = log.total - base
    local oldest = log.stale < log.size and entry(log, log.stale + 1) or 0
    local ready_time, ready_total = 0, base
    if limit.room >= 0 and used > limit.room then
      ready_time, ready_total = entry(log, search(log, log.stale + 1, 0, log.total - limit.room))
    end
    if used < log.size - log.stale or ready_total < base or ready_total > log.total
      or max(oldest, ready_time) > log.last or (ready_total < log.total and ready_time == log.last and used > 0) then
      log.is_damaged = true
    end
    log.base, log.fits = base, log.blocked <= now and used <= limit.room
    log.found = pack(SUMMARY, 'L', log.blocked, oldest, ready_time, ready_total - base, log.last, used)
  end

  -- The log at `slot`. It has a `size` only if it is live for `limit`.
  function open_log(slot, limit)
    local key = KEYS[slot]
    local fresh = { key = key, found = NOTHING, fits = limit.room >= 0, exists = true }
    if values[slot] or stored[slot] or deleted[slot] then
      load_tally(slot, limit)
      return fresh
    end
    local items = redis.pcall('LRANGE', key, '0', '7')
    if items.err and not string.find(items.err, 'WRONGTYPE', 1, true) then error(items) end
    if not items.err then
      fresh.exists = #items > 0
      if #items == 0 then return fresh end
      local window, blocked, dropped = read_header(items[1])
      if window and window ~= limit.window then return fresh end
      if window then
        local size = (#items < 8 and #items or call('LLEN', key)) - 1
        local log = { key = key, items = items, size = size, blocked = blocked, dropped = dropped }
        survey(log, limit)
        if not log.is_damaged then
          if is_alone then due[slot] = log.life end
          return log.life > 0 and log or fresh
        end
      end
    end
    report_damage(slot)
    discard(slot)
    return fresh
  end

  local function header(limit, blocked, dropped)
    return pack(HEADER, TAGS[LOG], limit.window, blocked, dropped)
  end

  local function start_log(slot, log, ...)
    if log.exists then call('DEL', log.key) end
    call('RPUSH', log.key, ...)
    stored[slot], values[slot], deleted[slot] = false, false, nil
  end

  local function expire_log(log, life)
    call('PEXPIRE', log.key, milliseconds(life))
    has_written = true
  end

  function charge_log(slot, limit, log)
    if not log.size then
      start_log(slot, log, header(limit, 0, 0), pack(ENTRY, now, limit.cost))
      return expire_log(log, limit.span)
    end
    if log.last >= now then
      call('LSET', log.key, '-1', pack(ENTRY, log.last, log.total + limit.cost))
    else
      call('RPUSH', log.key, pack(ENTRY, now, log.total + limit.cost))
    end
    -- The last stale entry makes room for the header.
    if log.stale > 0 then call('LTRIM', log.key, log.stale, '-1') end
    if log.stale > 0 or log.blocked > 0 then call('LSET', log.key, '0', header(limit, 0, log.base)) end
    expire_log(log, max(log.last - now, 0) + limit.span)
  end

  function block_log(slot, limit, log)
    if log.size and log.blocked > now then return end
    local blocked = end_of_block(limit, log.last or 0)
    if log.size then
      call('LSET', log.key, '0', header(limit, blocked, log.dropped))
    else
      start_log(slot, log, header(limit, blocked, 0))
    end
    expire_log(log, max(log.life or 0, blocked - now))
  end

  -- The entries from `first` on, once `taken` units have been given back of the first.
  local function entries_without(log, first, taken)
    local _, before = entry(log, first - 1)
    for offset, item in ipairs(call('LRANGE', log.key, first, '-1')) do log.items[first + offset] = item end
    local kept = {}
    for index = first, log.size do
      local time, total = entry(log, index)
      if total - taken > before then kept[#kept + 1] = pack(ENTRY, time, total - taken) end
    end
    return kept
  end

  -- Gives back up to the cost of what was admitted at `at`, or else of the newest entries.
  function refund_log(slot, limit, at)
    local log = open_log(slot, limit)
    if not log.size then return end
    local first = search(log, 1, at or 0, at and 0 or log.total - limit.cost + 1)
    if first > log.size then return end
    local time, total = entry(log, first)
    local _, before = entry(log, first - 1)
    local kept = {}
    if at then
      if time ~= at then return end
      kept = entries_without(log, first, min(limit.cost, total - before))
    elseif log.total - limit.cost > before then
      kept[1] = pack(ENTRY, time, log.total - limit.cost)
    end
    if log.is_damaged then
      report_damage(slot)
      return discard(slot)
    end

    local last = #kept > 0 and unpack_bytes(ENTRY, kept[#kept]) or first > 1 and entry(log, first - 1)
    local life = max(last and last - now + limit.span or 0, log.blocked - now)
    if life <= 0 then return discard(slot) end
    call('LTRIM', log.key, '0', first - 1)
    for from = 1, #kept, MOST_ARGUMENTS do
      call('RPUSH', log.key, unpack(kept, from, min(from + MOST_ARGUMENTS - 1, #kept)))
    end
    expire_log(log, life)
  end
end


-- Whether a key that holds no string holds something other than a log.
local function is_foreign(key)
  local first = redis.pcall('LINDEX', key, '0')
  if type(first) == 'table' then return string.find(first.err, 'WRONGTYPE', 1, true) ~= nil end
  return first and not read_header(first)
end

-- Few lives differ, and making one into text is slow.
local ttls, deletes = {}, {}
for slot = 1, counter_keys do
  local value = values[slot]
  if value and value ~= stored[slot] then
    has_written = true
    local life = lives[slot]
    if not life then
      call('SETRANGE', KEYS[slot], '0', value)
    else
      local ttl = ttls[life]
      if not ttl then
        ttl = milliseconds(life)
        ttls[life] = ttl
      end
      if stored[slot] or deleted[slot] then
        call('PSETEX', KEYS[slot], ttl, value)
      elseif not call('SET', KEYS[slot], value, 'PX', ttl, 'NX') then
        if is_foreign(KEYS[slot]) then report_damage(slot) end
        call('PSETEX', KEYS[slot], ttl, value)
      end
    end
  elseif not value and deleted[slot] then
    deletes[#deletes + 1] = KEYS[slot]
  elseif unseen[slot] and not value and is_foreign(KEYS[slot]) then
    report_damage(slot)
    deletes[#deletes + 1] = KEYS[slot]
  elseif due[slot] and call('PTTL', KEYS[slot]) == -1 then
    call('PEXPIRE', KEYS[slot], milliseconds(due[slot]))
  end
end
-- A full server allows a delete, and after it any write, so these go last.
for _, key in ipairs(deletes) do call('DEL', key) end

answer[1] = pack('>I7II', micros, damaged, first_damaged)
answer = table.concat(answer, '', 1, parts)
if remember_for > 0 and (has_written or #deletes > 0) then call('SET', KEYS[#KEYS], answer, 'PX', remember_for) end
return answer

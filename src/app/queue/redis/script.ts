/**
 * Lanes and turns, which BullMQ lacks. Each call is atomic, so a worker that dies between two leaves nothing half done.
 * `../embedded/board.ts` keeps the same order in memory. Entries are opaque here.
 *
 * Keys, under the prefix in KEYS[1]:
 *   job:ID             hash     tenant, lane, kind, state, entry, token (of the lease)
 *   lane:LANE          list     ordinary jobs; only the head may run
 *   ready:KIND:TENANT  list     jobs that may start
 *   turns:KIND         list     tenants that have such jobs, the next one first
 *   ready              hash     their number, by kind
 *   load               hash     unfinished jobs, by tenant
 *   running            hash     the job of each ticket
 *   waiting, sleeping, failed, completed    sorted sets of ids, by `at`
 */
export const SCRIPT = `
local call, now = redis.call, tonumber(ARGV[2])
local function key(...) return KEYS[1] .. table.concat({...}, ':') end
local function fields(id, ...) return unpack(call('HMGET', key('job', id), ...)) end
local function size() return call('ZCARD', key('waiting')) + call('HLEN', key('running')) end

-- The kind of each job that this call made ready. The caller owes each a ticket.
local woken = {}

local function offer(id)
  local kind, tenant = fields(id, 'kind', 'tenant')
  if call('RPUSH', key('ready', kind, tenant), id) == 1 then call('RPUSH', key('turns', kind), tenant) end
  call('HINCRBY', key('ready'), kind, 1)
  table.insert(woken, kind)
end

local function enter(id)
  local kind, lane, state = fields(id, 'kind', 'lane', 'state')
  if kind == 'urgent' or state == 'retrying' or call('RPUSH', key('lane', lane), id) == 1 then offer(id) end
end

local function leaveLane(lane)
  call('LPOP', key('lane', lane))
  local head = call('LINDEX', key('lane', lane), 0)
  if head then offer(head) end
end

local function put(id, state, at, entry, kind)
  call('HSET', key('job', id), 'state', state, 'entry', entry, 'kind', kind)
  if state == 'failed' then return call('ZADD', key('failed'), at, id) end
  call('ZADD', key('waiting'), at, id)
  if state ~= 'queued' and tonumber(at) > now then call('ZADD', key('sleeping'), at, id) else enter(id) end
end

local operations = {}

function operations.add(maxJobs, maxJobsPerTenant, tenant, lane, id, ...)
  local state = fields(id, 'state')
  if (state and state ~= 'failed') or call('ZSCORE', key('completed'), id) then return 'duplicate' end
  if size() >= tonumber(maxJobs) then return 'queue_full' end
  if tonumber(call('HGET', key('load'), tenant) or 0) >= tonumber(maxJobsPerTenant) then return 'tenant_full' end
  -- The first write must be one that Redis refuses when it is out of memory: it lets all later ones through.
  call('HSET', key('job', id), 'tenant', tenant, 'lane', lane)
  call('ZREM', key('failed'), id)
  call('HINCRBY', key('load'), tenant, 1)
  put(id, ...)
  return 'added'
end

-- A ticket that comes back with a new token has outlived its worker. The same token is only a command sent again.
function operations.claim(kind, ticket, token)
  local id = call('HGET', key('running'), ticket)
  local orphaned = id and fields(id, 'token') ~= token
  if not id then
    local tenant = call('LPOP', key('turns', kind))
    if not tenant then return {} end
    id = call('LPOP', key('ready', kind, tenant))
    if call('EXISTS', key('ready', kind, tenant)) == 1 then call('RPUSH', key('turns', kind), tenant) end
    call('HINCRBY', key('ready'), kind, -1)
    call('ZREM', key('waiting'), id)
    call('HSET', key('running'), ticket, id)
  end
  call('HSET', key('job', id), 'state', 'running', 'token', token)
  return { fields(id, 'entry'), orphaned and 1 or 0 }
end

function operations.settle(ticket, token, id, state, at, ...)
  local holder, kind, tenant, lane = fields(id, 'token', 'kind', 'tenant', 'lane')
  if holder ~= token then return 0 end
  call('HDEL', key('running'), ticket)
  call('HDEL', key('job', id), 'token')
  if kind == 'ordinary' and state ~= 'retrying' then leaveLane(lane) end
  if state == 'completed' or state == 'failed' then
    if call('HINCRBY', key('load'), tenant, -1) == 0 then call('HDEL', key('load'), tenant) end
  end
  if state == 'completed' then
    call('DEL', key('job', id))
    call('ZADD', key('completed'), at, id)
  else
    put(id, state, at, ...)
  end
  return 1
end

function operations.sweep(maxFailed, maxCompleted, rememberMs)
  for _, id in ipairs(call('ZRANGEBYSCORE', key('sleeping'), '-inf', now, 'LIMIT', 0, 1000)) do
    call('ZREM', key('sleeping'), id)
    enter(id)
  end
  for _, id in ipairs(call('ZRANGE', key('failed'), 0, -1 - maxFailed)) do
    call('ZREM', key('failed'), id)
    call('DEL', key('job', id))
  end
  call('ZREMRANGEBYRANK', key('completed'), 0, -1 - maxCompleted)
  call('ZREMRANGEBYSCORE', key('completed'), '-inf', now - rememberMs)
  return call('HMGET', key('ready'), 'ordinary', 'urgent')
end

function operations.resting(id)
  local entries = {}
  for _, each in ipairs(id and { id } or call('ZRANGE', key('failed'), 0, -1)) do
    local state, entry = fields(each, 'state', 'entry')
    if state == 'failed' then table.insert(entries, entry) end
  end
  return entries
end

function operations.counts()
  local earliest = call('ZRANGE', key('waiting'), 0, 0, 'WITHSCORES')[2]
  return { call('ZCARD', key('waiting')), call('HLEN', key('running')), call('ZCARD', key('failed')), earliest }
end

-- A write, as a Redis that is full, read-only or cut off from its disk still answers reads.
function operations.probe()
  call('SET', key('probe'), now)
  return size()
end

return { operations[ARGV[1]](unpack(ARGV, 3)), woken }
`;

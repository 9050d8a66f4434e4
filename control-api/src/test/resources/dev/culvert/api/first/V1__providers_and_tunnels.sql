-- One script serves SQLite, PostgreSQL and the code generator, so it keeps to the SQL they share.
-- Times are epoch milliseconds. Ids come from installation.last_id, and are never reused.

-- One row, locked by every change.
create table installation (
  id integer primary key check (id = 1),
  revision bigint not null,
  last_id bigint not null,
  ca_certificate varchar(4000),
  sealed_ca_key varchar(4000)
);
insert into installation (id, revision, last_id) values (1, 0, 0);

-- The latest revisions. A cursor whose epoch is not here is from another history.
create table revision (
  number bigint primary key,
  epoch varchar(32) not null
);

create table region (
  id bigint primary key,
  name varchar(40) not null unique,
  host varchar(253) not null,
  port integer not null,
  subdomain_host varchar(253) not null,
  ports varchar(2000) not null,
  -- Made for a provider before there was a relay: the first relay gives it its address.
  provisional boolean not null
);

create table provider (
  id bigint primary key,
  name varchar(40) not null unique,
  region_id bigint not null references region (id),
  has_public_ip boolean not null,
  suspended boolean not null,
  max_tunnels integer not null,
  tunnel_count integer not null,
  created_at bigint not null
);
create index provider_by_region on provider (region_id);

create table provider_token (
  hash varchar(64) primary key,
  provider_id bigint not null references provider (id) on delete cascade,
  sealed_link_token varchar(400) not null,
  expires_at bigint
);
create index provider_token_by_provider on provider_token (provider_id);

-- When each grant last changed. It outlives its provider, as a tombstone.
create table grant_stamp (
  provider_id bigint primary key,
  provider_name varchar(40) not null,
  region_id bigint not null references region (id) on delete cascade,
  revision bigint not null
);
create index grant_stamp_by_revision on grant_stamp (region_id, revision);

create table enrolment (
  id bigint primary key,
  hash varchar(64) not null unique,
  region_id bigint references region (id) on delete cascade,
  expires_at bigint not null,
  max_uses integer not null,
  uses integer not null
);

-- The ports that no tunnel owns: a queue for each region. freed_by pays for a port's rest.
create table free_port (
  region_id bigint not null references region (id) on delete cascade,
  port integer not null,
  free_from bigint not null,
  freed_by bigint,
  primary key (region_id, port)
);
create index free_port_queue on free_port (region_id, free_from, port);
create index free_port_by_provider on free_port (freed_by, free_from);

create table tunnel (
  id bigint primary key,
  provider_id bigint not null references provider (id),
  region_id bigint not null references region (id),
  vm_id varchar(128) not null,
  service varchar(32) not null,
  remote_port integer not null,
  local_ip varchar(45) not null,
  local_port integer not null,
  host varchar(64) not null,
  label varchar(63) not null,
  created_at bigint not null,
  unique (provider_id, vm_id, service),
  unique (region_id, remote_port),
  unique (label, service)
);
create index tunnel_by_provider on tunnel (provider_id, id);

create table relay (
  id bigint primary key,
  name varchar(40) not null unique,
  region_id bigint not null references region (id),
  address varchar(253) not null,
  port integer not null,
  token_hash varchar(64) unique,
  last_seen_at bigint not null,
  version varchar(64) not null
);

-- What relays have reported as other than offline.
create table provider_state (
  provider_id bigint not null references provider (id) on delete cascade,
  relay_id bigint not null references relay (id) on delete cascade,
  links integer not null,
  sessions integer not null,
  primary key (provider_id, relay_id)
);
create index provider_state_by_relay on provider_state (relay_id);

create table tunnel_state (
  tunnel_id bigint not null references tunnel (id) on delete cascade,
  relay_id bigint not null references relay (id) on delete cascade,
  state varchar(20) not null,
  primary key (tunnel_id, relay_id)
);
create index tunnel_state_by_relay on tunnel_state (relay_id);

create table usage_stream (
  relay_id bigint not null references relay (id) on delete cascade,
  stream varchar(64) not null,
  last_sequence bigint not null,
  last_seen_at bigint not null,
  primary key (relay_id, stream)
);

-- A provider's totals, kept beside its tunnels' so that a year is 365 rows to read.
create table provider_usage (
  provider_id bigint not null,
  utc_day varchar(10) not null,
  bytes_in bigint not null,
  bytes_out bigint not null,
  connections bigint not null,
  errors bigint not null,
  primary key (provider_id, utc_day)
);
create index provider_usage_by_day on provider_usage (utc_day);

create table tunnel_usage (
  tunnel_id bigint not null,
  utc_day varchar(10) not null,
  bytes_in bigint not null,
  bytes_out bigint not null,
  connections bigint not null,
  errors bigint not null,
  primary key (tunnel_id, utc_day)
);
create index tunnel_usage_by_day on tunnel_usage (utc_day);

create table audit (
  id bigint primary key,
  created_at bigint not null,
  actor varchar(300) not null,
  action varchar(40) not null,
  subject varchar(300) not null,
  source varchar(64) not null,
  detail varchar(4000) not null
);
create index audit_by_time on audit (created_at);

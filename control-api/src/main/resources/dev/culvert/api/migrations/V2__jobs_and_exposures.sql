-- Work with outside effects. requests counts the changes that have asked for it, so that one which
-- arrives during a run is told from those that the run has seen.
create table job (
  kind varchar(40) not null,
  subject varchar(300) not null,
  due_at bigint not null,
  requests bigint not null,
  failures integer not null,
  holder varchar(36) not null,
  held_until bigint not null,
  primary key (kind, subject)
);
create index job_by_time on job (due_at);

-- What is wanted. Deleting a row is what asks for its teardown. Unset text is empty.
create table exposure (
  id bigint primary key,
  name varchar(63) not null unique,
  hostname varchar(253) not null unique,
  owner varchar(300) not null,
  mode varchar(20) not null,
  server_ip varchar(45) not null,
  service varchar(300) not null,
  lease_expires_at bigint,
  created_at bigint not null,
  -- Each request has a new id, so the verdict on an earlier one is not taken for its own.
  request_id bigint not null,
  requested_at bigint not null,
  active_mode varchar(20) not null,
  tunnel_id varchar(64) not null,
  status varchar(10) not null,
  error varchar(1000) not null,
  checked_at bigint
);
create index exposure_by_owner on exposure (owner, id);
create index exposure_by_lease on exposure (lease_expires_at);

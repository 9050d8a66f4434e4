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

-- The jump host that a relay last reported: 0 and empty for none. The key is its public one, as
-- known_hosts has it. The defaults are for existing rows.
alter table relay add column jump_port integer not null
  /* [jooq ignore start] */ default 0 /* [jooq ignore stop] */;
alter table relay add column jump_host_key varchar(3000) not null
  /* [jooq ignore start] */ default '' /* [jooq ignore stop] */;

create table person (
  id bigint primary key,
  email varchar(254) not null unique,
  last_login_at bigint not null
);

-- A sign-in under way. It is found by its state until the issuer answers, and then by its code.
create table login_attempt (
  id bigint primary key,
  state_hash varchar(64) unique,
  code_hash varchar(64) unique,
  nonce_hash varchar(64) not null,
  code_challenge varchar(43) not null,
  return_to varchar(400) not null,
  email varchar(254) not null,
  expires_at bigint not null
);

-- A family of tokens. Deleting it ends them all, access tokens too.
create table login (
  id bigint primary key,
  person_id bigint not null references person (id) on delete cascade,
  terms varchar(64) not null,
  expires_at bigint not null
);
create index login_by_person on login (person_id);

create table refresh_token (
  hash varchar(64) primary key,
  login_id bigint not null references login (id) on delete cascade,
  used boolean not null,
  expires_at bigint not null
);
create index refresh_token_by_login on refresh_token (login_id);

#include "tests/redis/command_forms.hpp"

namespace henge::test {

// clang-format off
const Forms string_forms{{
    "SET key value", "SET key integer", "SET key float",
    "SET key value ?NX ?XX ?GET ?KEEPTTL ?EX,seconds ?PXAT,at_ms ?NX",
    "SET key value ?PX,ms ?EXAT,at_seconds ?GET ?PX,ms ?KEEPTTL",
    "SETNX key value", "SETEX key seconds value", "PSETEX key ms value", "GETSET key value",
    "GET key", "GETDEL key", "GETEX key ?PERSIST ?EX,seconds ?PXAT,at_ms",
    "GETEX key ?PX,ms ?EXAT,at_seconds ?PERSIST",
    "MGET any ?any ?any,any,any", "MSET any value ?any,value ?any,integer,any,value ?any",
    "MSETNX key value ?key,value ?key", "APPEND key value", "STRLEN key",
    "GETRANGE key integer integer", "SUBSTR key integer integer", "SETRANGE key integer value",
    "INCR key", "DECR key", "INCRBY key integer", "DECRBY key integer", "INCRBYFLOAT key float",
    "DEL any ?any ?any", "UNLINK any ?any", "EXISTS any ?any ?any,any", "TOUCH any ?any",
    "TYPE key", "RENAME key key", "RENAMENX key key", "COPY key key ?REPLACE ?DB,database ?DB",
    "EXPIRE key seconds ?NX ?XX ?GT ?LT", "PEXPIRE key ms ?condition",
    "EXPIREAT key at_seconds ?condition", "PEXPIREAT key at_ms ?condition ?condition",
    "PERSIST key", "PING ?value ?value", "ECHO value", "SELECT database", "MOVE key database", "UNWATCH",
    "NONSENSE ?value ?value", "CLIENT NONSENSE", "CLIENT GETNAME ?value", "CLIENT SETNAME value",
    "FUNCTION FLUSH ?ASYNC ?value", "CONFIG GET DATABASE?", "AUTH ?value",
    "SETBIT key offset bit", "GETBIT key offset", "BITCOUNT key ?integer,integer",
    "BITCOUNT key small small ?BIT ?BYTE", "BITPOS key bit ?small ?small",
    "BITPOS key bit small small ?BIT ?BYTE", "BITOP operation key key ?key ?key",
    "LCS key key ?LEN ?IDX ?MINMATCHLEN,small ?WITHMATCHLEN",
}, {
    "TTL key", "PTTL key", "EXPIRETIME key", "PEXPIRETIME key", "PEXPIRETIME key", "KEYS pattern",
    "EXEC", "DISCARD", "SCAN 0 COUNT 1000 MATCH pattern ?TYPE,STRING ?COUNT", "SCAN X",
    "SCAN 0 COUNT 0", "HELLO 4", "HELLO X", "HELLO 3 AUTH value", "FLUSHDB NOW",
    "AUTH value value ?value",
}};

const Forms collection_forms{{
    "HSET hash member value *member,value", "HSET hash member integer", "HMSET hash member value",
    "HSETNX hash member value", "HDEL hash member *member", "HINCRBY hash member integer",
    "HINCRBYFLOAT hash member float", "HGET hash member", "HMGET hash member *member",
    "HEXISTS hash member", "HSTRLEN hash member", "HLEN hash",

    "SADD set member *member", "SREM set member *member", "SMOVE set set member",
    "SISMEMBER set member", "SMISMEMBER set member *member", "SCARD set",
    "SUNIONSTORE set set ?set ?set", "SINTERSTORE set set ?set", "SDIFFSTORE set set ?set ?set",
    "SINTERCARD 2 set set ?LIMIT,integer", "SINTERCARD integer set ?set",

    "LPUSH list member *member", "RPUSH list member *member", "LPUSHX list member ?member",
    "RPUSHX list member", "LPOP list ?integer", "RPOP list ?integer", "LLEN list",
    "LMPOP 2 list list side ?COUNT,integer", "LMOVE list list side side", "RPOPLPUSH list list",
    "LINDEX list index", "LSET list index member", "LRANGE list index index", "LRANGE list 0 -1",
    "LTRIM list index index", "LINSERT list place member member", "LREM list small member",
    "LPOS list member ?RANK,small ?COUNT,small ?MAXLEN,index",
    "BLPOP list ?list ?list timeout", "BRPOP list ?list timeout", "BRPOPLPUSH list list timeout",
    "BLMOVE list list side side timeout", "BLMPOP timeout 2 list list side ?COUNT,integer",

    "ZADD zset score member *score,member", "ZADD zset ?NX ?XX ?GT ?LT ?CH ?INCR score member",
    "ZADD zset ?GT ?CH score member *score,member", "ZADD names 0 member *0,member",
    "ZINCRBY zset score member", "ZREM zset member *member", "ZSCORE zset member",
    "ZMSCORE zset member *member", "ZCARD zset", "ZRANK zset member", "ZREVRANK zset member",
    "ZPOPMIN zset ?small", "ZPOPMAX zset ?small", "ZMPOP 2 zset zset end ?COUNT,integer",
    "BZPOPMIN zset ?zset timeout", "BZPOPMAX zset timeout", "BZMPOP timeout 1 zset end ?COUNT,3",
    "ZRANGE zset index index ?REV ?WITHSCORES", "ZRANGE zset 0 -1 WITHSCORES",
    "ZRANGE zset bound bound BYSCORE ?REV ?LIMIT,small,index ?WITHSCORES",
    "ZRANGE names lex lex BYLEX ?REV ?LIMIT,small,index ?WITHSCORES",
    "ZRANGE zset 0 5 ?LIMIT,0,1 ?BYSCORE", "ZREVRANGE zset index index ?WITHSCORES",
    "ZRANGESTORE zset zset index index ?REV", "ZRANGESTORE zset zset bound bound BYSCORE ?REV",
    "ZRANGEBYSCORE zset bound bound ?WITHSCORES ?LIMIT,small,index",
    "ZREVRANGEBYSCORE zset bound bound ?WITHSCORES ?LIMIT,small,index",
    "ZRANGEBYLEX names lex lex ?LIMIT,small,index", "ZREVRANGEBYLEX names lex lex ?LIMIT,small,index",
    "ZCOUNT zset bound bound", "ZLEXCOUNT names lex lex", "ZREMRANGEBYRANK zset index index",
    "ZREMRANGEBYSCORE zset bound bound", "ZREMRANGEBYLEX names lex lex",
    "ZUNION 2 zset zset ?WEIGHTS,weight,weight ?AGGREGATE,aggregate ?WITHSCORES",
    "ZINTER 2 zset set ?WEIGHTS,weight,weight ?AGGREGATE,aggregate ?WITHSCORES",
    "ZDIFF 2 zset zset ?WITHSCORES ?AGGREGATE,MIN", "ZINTERCARD 2 zset zset ?LIMIT,integer",
    "ZUNIONSTORE zset 2 zset set ?WEIGHTS,weight,weight ?AGGREGATE,aggregate ?WITHSCORES",
    "ZINTERSTORE zset 2 zset zset ?AGGREGATE,aggregate", "ZDIFFSTORE zset 2 zset set",
    "ZUNION integer zset ?zset",

    "XADD stream next_id member value ?member,value", "XADD stream next_id member value",
    "XADD stream next_id member member", "XADD stream ?NOMKSTREAM ?MAXLEN,index next_id member value",
    "XADD stream ?MINID,id id member value", "XTRIM stream MAXLEN ?= index", "XTRIM stream MINID id",
    "XDEL stream id ?id ?id", "XLEN stream", "XRANGE stream edge edge ?COUNT,small",
    "XREVRANGE stream edge edge ?COUNT,small", "XREAD ?COUNT,small ?BLOCK,1 STREAMS stream id",
    "XREAD ?COUNT,2 STREAMS stream stream id id", "XREAD ?BLOCK,1 STREAMS stream $",

    "TYPE collection", "EXISTS collection ?collection", "DEL collection", "GET collection",
    "SET collection value ?NX ?GET", "MGET collection collection", "INCR collection",
    "RENAME hash hash", "RENAME zset zset", "RENAMENX list list", "RENAME stream stream",
    "COPY set set ?REPLACE ?DB,database", "COPY zset zset REPLACE", "MOVE list database",
    "PEXPIREAT collection at_ms", "PEXPIRETIME collection", "PERSIST collection",
}, {
    "HGETALL hash", "HKEYS hash", "HVALS hash", "SMEMBERS set", "SUNION set ?set ?set",
    "SINTER set ?set", "SDIFF set ?set ?set", "HSCAN hash 0 COUNT 100000 ?MATCH,pattern",
    "SSCAN set 0 COUNT 100000 ?MATCH,pattern", "ZSCAN zset 0 COUNT 100000 ?MATCH,pattern",
    "HSCAN hash X", "SSCAN set 0 COUNT 0", "SRANDMEMBER set ?small", "SPOP set all",
    "HRANDFIELD hash ?small", "HRANDFIELD hash small WITHVALUES", "ZRANDMEMBER zset ?small",
    "ZRANDMEMBER zset small WITHSCORES", "SCAN 0 COUNT 1000 TYPE type", "SELECT database", "DBSIZE",
}};
// clang-format on

}  // namespace henge::test

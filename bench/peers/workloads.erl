%% The workloads of docs/performance.md that Erlang can express: it has no mutable or cyclic terms.
-module(workloads).
-export([main/1]).

main([Name | Args]) ->
    Start = erlang:monotonic_time(microsecond),
    {Check, Extra} = case run(Name, [list_to_integer(A) || A <- Args]) of
        {_, _} = Both -> Both;
        Alone -> {Alone, ""}
    end,
    Seconds = (erlang:monotonic_time(microsecond) - Start) / 1.0e6,
    io:format("~s check=~b seconds=~.4f~s~n", [Name, Check, Seconds, Extra]),
    halt().

run("pingpong", [Trips]) ->
    Self = self(),
    ping(spawn(fun() -> pong(Self) end), Trips, 0);
run("ring", [Size, Hops]) ->
    Self = self(),
    Members = [spawn(fun() -> receive {next, Next} -> hop(Self, I, Next) end end)
               || I <- lists:seq(0, Size - 1)],
    [M ! {next, Next} || {M, Next} <- lists:zip(Members, tl(Members) ++ [hd(Members)])],
    hd(Members) ! Hops,
    sum(1, 0);
run("skynet", [Leaves]) ->
    Self = self(),
    spawn(fun() -> skynet(Self, 0, Leaves) end),
    sum(1, 0);
run("fanin", [Senders, Each]) ->
    process_flag(message_queue_data, off_heap),
    Self = self(),
    [spawn(fun() -> flood(Self, 0, Each) end) || _ <- lists:seq(1, Senders)],
    sum(Senders * Each, 0);
run("idle", [Count]) ->
    process_flag(message_queue_data, off_heap),
    Self = self(),
    Before = resident_bytes(),
    Idlers = [spawn(fun() -> receive V -> Self ! V end end) || _ <- lists:seq(1, Count)],
    Each = (resident_bytes() - Before) div Count,
    [P ! 1 || P <- Idlers],
    {sum(Count, 0), io_lib:format(" bytes_each=~b", [Each])};
run("trees", [Workers, Depth]) ->
    Self = self(),
    [spawn(fun() -> Self ! trees(Depth) end) || _ <- lists:seq(1, Workers)],
    sum(Workers, 0);
run("pipeline", [Items, Depth]) ->
    First = lists:foldl(fun(_, Next) -> spawn(fun() -> stage(Next) end) end, self(), lists:seq(1, 4)),
    feed(First, 0, Items, Depth, 0).

sum(0, Sum) -> Sum;
sum(Left, Sum) -> receive V -> sum(Left - 1, Sum + V) end.

ping(_, 0, Value) -> Value;
ping(Pong, Left, Value) -> Pong ! Value, receive V -> ping(Pong, Left - 1, V) end.

pong(Ping) -> receive V -> Ping ! V + 1, pong(Ping) end.

hop(Main, Index, Next) ->
    receive
        0 -> Main ! Index;
        Token -> Next ! Token - 1, hop(Main, Index, Next)
    end.

skynet(Parent, First, 1) -> Parent ! First;
skynet(Parent, First, Leaves) ->
    Self = self(),
    Part = Leaves div 10,
    [spawn(fun() -> skynet(Self, First + I * Part, Part) end) || I <- lists:seq(0, 9)],
    Parent ! sum(10, 0).

flood(_, Each, Each) -> ok;
flood(To, I, Each) -> To ! I, flood(To, I + 1, Each).

resident_bytes() ->
    {ok, Statm} = file:read_file("/proc/self/statm"),
    [_, Pages | _] = string:split(Statm, " ", all),
    binary_to_integer(Pages) * 4096.

tree(0) -> {nil, nil};
tree(Depth) -> {tree(Depth - 1), tree(Depth - 1)}.

count({nil, nil}) -> 1;
count({Left, Right}) -> 1 + count(Left) + count(Right).

churn(0, _, Sum) -> Sum;
churn(Left, Depth, Sum) -> churn(Left - 1, Depth, Sum + count(tree(Depth))).

trees(Depth) ->
    Kept = tree(Depth),
    lists:sum([churn(1 bsl (Depth - D + 4), D, 0) || D <- lists:seq(4, Depth, 4)]) + count(Kept).

stage(Next) -> receive {Tree, Seen} -> Next ! {Tree, Seen + count(Tree)}, stage(Next) end.

feed(_, I, Items, _, Sum) when I =:= Items + 64 -> Sum;
feed(First, I, Items, Depth, Sum) ->
    Seen = if I >= 64 -> receive {_, S} -> S end; true -> 0 end,
    I < Items andalso (First ! {tree(Depth), 0}),
    feed(First, I + 1, Items, Depth, Sum + Seen).

(* Low comes on when the level falls to OnAt, and goes off when it has risen to OffAt. *)
FUNCTION_BLOCK FloatSwitch
VAR_INPUT
    Level : REAL;
    OnAt : REAL;
    OffAt : REAL;
    Track : BOOL;       (* somebody else runs the pump *)
    Running : BOOL;
END_VAR
VAR_OUTPUT
    Low : BOOL;
END_VAR

(* At a hand-over between the two points, a pump that runs keeps running, and one that rests stays off. *)
IF Track THEN
    Low := Running;
END_IF;
Low := (Level < OffAt) AND ((Level <= OnAt) OR Low);
END_FUNCTION_BLOCK

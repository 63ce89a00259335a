#include "textflag.h"

TEXT ·prefetch(SB), NOSPLIT, $0-8
	MOVD p+0(FP), R0
	PRFM (R0), PLDL1KEEP
	RET

TEXT ·prefetchEach(SB), NOSPLIT, $0-24
	MOVD list+0(FP), R0
	MOVD n+8(FP), R1
	MOVD offset+16(FP), R2

next:
	MOVD.P 8(R0), R3
	ADD    R2, R3
	PRFM   (R3), PLDL1KEEP
	SUB    $1, R1
	CBNZ   R1, next
	RET

TEXT ·loadEach(SB), NOSPLIT, $0-16
	MOVD list+0(FP), R0
	MOVD n+8(FP), R1

next:
	MOVD.P 8(R0), R3
	MOVBU  (R3), R3
	SUB    $1, R1
	CBNZ   R1, next
	RET

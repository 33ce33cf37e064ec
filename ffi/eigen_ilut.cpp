// Eigen's IncompleteLUT behind a C interface, in the order in which the matrix is given.
// No exception leaves this file. The statuses are those of src/sparse/eigen.rs.

#include <Eigen/Sparse>

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <limits>
#include <memory>
#include <new>

namespace {

enum Status { OK = 0, NO_MEMORY = 1, SINGULAR = 2 };

struct Factors {
    virtual ~Factors() = default;
    virtual void solve(bool adjoint, double *x) const = 0;
    virtual uint64_t entries() const = 0;
};

// `Given` is the caller's type of number, and `Kept` that of the factors.
template <typename Given, typename Kept>
class Incomplete final : public Factors, Eigen::IncompleteLUT<Kept, int> {
  public:
    Status factor(int64_t size, const int64_t *offsets, const int64_t *rows, const double *values,
                  double drop_tolerance, int fill_factor) {
        using Matrix = Eigen::SparseMatrix<Given, Eigen::ColMajor, int64_t>;
        const Eigen::Map<const Matrix> given(size, size, offsets[size], offsets, rows,
                                             reinterpret_cast<const Given *>(values));
        Eigen::SparseMatrix<Kept, Eigen::ColMajor, int> matrix = given.template cast<Kept>();
        size_ = size;
        // Eigen lets a row of L or U fill half the matrix at most. A nearly dense one gets more room
        // from an identity of its own size beside it.
        if (offsets[size] / size * fill_factor >= size) {
            matrix.conservativeResize(2 * size, 2 * size);
            for (int64_t k = size; k < 2 * size; k++) matrix.insert(k, k) = 1;
            fill_factor *= 2;
        }
        // This takes the place of analyzePattern, which would reorder.
        this->m_P.setIdentity(matrix.rows());
        this->m_Pinv = this->m_P;
        this->m_analysisIsOk = true;
        this->setDroptol(static_cast<typename Eigen::NumTraits<Kept>::Real>(drop_tolerance));
        this->setFillfactor(fill_factor);
        this->factorize(matrix);
        if (this->m_info != Eigen::Success) return SINGULAR;
        this->m_lu.data().squeeze();
        return this->m_lu.coeffs().allFinite() ? OK : SINGULAR;
    }

    void solve(bool adjoint, double *values) const override {
        const auto &lu = this->m_lu;
        Eigen::Map<Eigen::VectorX<Given>> x(reinterpret_cast<Given *>(values), size_);
        // Near one in size, a vector is within the range of single precision.
        const double size = std::max(x.cwiseAbs().maxCoeff(), std::numeric_limits<double>::min());
        Eigen::VectorX<Kept> y = Eigen::VectorX<Kept>::Zero(lu.rows());
        y.head(size_) = (x * (1 / size)).template cast<Kept>();
        if (adjoint) {
            y = y.conjugate();
            lu.transpose().template triangularView<Eigen::Lower>().solveInPlace(y);
            lu.transpose().template triangularView<Eigen::UnitUpper>().solveInPlace(y);
            y = y.conjugate();
        } else {
            lu.template triangularView<Eigen::UnitLower>().solveInPlace(y);
            lu.template triangularView<Eigen::Upper>().solveInPlace(y);
        }
        x = y.head(size_).template cast<Given>() * size;
    }

    uint64_t entries() const override {
        return this->m_lu.nonZeros() - (this->m_lu.rows() - size_);
    }

  private:
    int64_t size_ = 0;
};

template <typename Given, typename Kept, typename... Arguments>
Status make(Factors **result, Arguments... arguments) {
    auto factors = std::make_unique<Incomplete<Given, Kept>>();
    const Status status = factors->factor(arguments...);
    if (status == OK) *result = factors.release();
    return status;
}

template <typename... Arguments>
Status make(bool is_complex, bool single, Factors **result, Arguments... arguments) {
    using Complex = std::complex<double>;
    if (is_complex && single) return make<Complex, std::complex<float>>(result, arguments...);
    if (is_complex) return make<Complex, Complex>(result, arguments...);
    if (single) return make<double, float>(result, arguments...);
    return make<double, double>(result, arguments...);
}

} // namespace

extern "C" {

int h2se_eigen_version() {
    return 10000 * EIGEN_WORLD_VERSION + 100 * EIGEN_MAJOR_VERSION + EIGEN_MINOR_VERSION;
}

int h2se_eigen_factor(int64_t size, const int64_t *offsets, const int64_t *rows,
                      const double *values, int is_complex, int single, double drop_tolerance,
                      int fill_factor, void **result, uint64_t *entries) {
    try {
        Factors *factors = nullptr;
        const Status status = make(is_complex != 0, single != 0, &factors, size, offsets, rows,
                                   values, drop_tolerance, fill_factor);
        *result = factors;
        *entries = factors ? factors->entries() : 0;
        return status;
    } catch (const std::bad_alloc &) {
        return NO_MEMORY;
    }
}

int h2se_eigen_solve(const void *factors, int adjoint, double *x) {
    try {
        static_cast<const Factors *>(factors)->solve(adjoint != 0, x);
        return OK;
    } catch (const std::bad_alloc &) {
        return NO_MEMORY;
    }
}

void h2se_eigen_free(void *factors) { delete static_cast<Factors *>(factors); }
}
